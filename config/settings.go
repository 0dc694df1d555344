// Package config holds trpd's settings and loads them from a file, TRPD_* environment variables
// and key=value overrides.
package config

// Settings is everything that a user can set.
//
// Struct tags are the one description of each setting: json is its key, default its default as a
// user would type it, oneof, min, max and above its range, and doc its line in the reference.
// A path is resolved against the file that sets it. A secret is never printed or stored.
type Settings struct {
	StateDir  string    `json:"state_dir" path:"true" doc:"Folder of the private Postgres. Unset: the user's state folder, or /var/lib/trpd for root."`
	Database  Database  `json:"database"`
	Book      Book      `json:"book"`
	Signals   Signals   `json:"signals"`
	Prices    Prices    `json:"prices"`
	Input     Input     `json:"input"`
	TRP       TRP       `json:"trp"`
	NRP       NRP       `json:"nrp"`
	ERC       ERC       `json:"erc"`
	HRP       HRP       `json:"hrp"`
	Risk      Risk      `json:"risk"`
	Broker    Broker    `json:"broker"`
	Paper     Paper     `json:"paper"`
	Execution Execution `json:"execution"`
	Limits    Limits    `json:"limits"`
	Schedule  Schedule  `json:"schedule"`
	HTTP      HTTP      `json:"http"`
	Alerts    Alerts    `json:"alerts"`
	Log       Log       `json:"log"`
	Backtest  Backtest  `json:"backtest"`
	Report    Report    `json:"report"`
	// Sleeves, in order of name, divide the book among several strategies. Most books have none.
	Sleeves []Sleeve `json:"sleeves,omitempty" setting:"-"`
}
