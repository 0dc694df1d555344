package config

// Database says which Postgres to use.
type Database struct {
	URL      string `json:"url" secret:"true" doc:"Postgres connection string. Unset: a private server in state_dir."`
	BinDir   string `json:"bin_dir" path:"true" doc:"Folder with postgres and initdb for the private server. Unset: search for them."`
	Download bool   `json:"download" default:"true" doc:"Download a checksum-pinned Postgres if none is installed."`
	Mirror   string `json:"mirror" secret:"url" doc:"Address to download Postgres from instead of the usual one."`

	Listen         string `json:"listen" default:"off" doc:"Address at which dashboards reach the private server, such as 127.0.0.1:5433. off: none."`
	ReaderPassword string `json:"reader_password" secret:"true" doc:"Password of the login dashboard, which reads the views at database.listen."`
}
