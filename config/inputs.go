package config

import "time"

// Signals says where the signal feed comes from.
type Signals struct {
	Source       string        `json:"source" default:"file" oneof:"file http postgres momentum function" doc:"Where signals come from. The Go API sets function."`
	Path         string        `json:"path" path:"true" doc:"Signal file, a folder of parts, a glob whose newest match is read, or - for standard input."`
	URL          string        `json:"url" secret:"url" doc:"Address of an HTTP(S) feed."`
	Token        string        `json:"token" secret:"true" doc:"Bearer token for signals.url."`
	Timeout      time.Duration `json:"timeout" default:"30s" above:"0" doc:"Time limit for one request or query."`
	Retries      int           `json:"retries" default:"3" min:"0" max:"20" doc:"Further tries after a failed request."`
	Query        string        `json:"query" doc:"SQL that returns the signals. It runs read-only."`
	DatabaseURL  string        `json:"database_url" secret:"true" doc:"Database for signals.query. Unset: trpd's own."`
	SymbolColumn string        `json:"symbol_column" doc:"Column of symbols, if its name is not a usual one."`
	ValueColumn  string        `json:"value_column" doc:"Column of signals, if its name is not a usual one."`
	DateColumn   string        `json:"date_column" doc:"Column of dates, if its name is not a usual one."`
	SideColumn   string        `json:"side_column" doc:"Column that says long or short, if its name is not a usual one. none: ignore such columns."`
	Transform    string        `json:"transform" default:"none" oneof:"none center zscore rank" doc:"How scores become signed signals, across the symbols of each date."`
	PublicKey    string        `json:"public_key" path:"true" doc:"Minisign public key, or its file. If set, a feed needs a signature that it verifies."`
	MaxAge       Age           `json:"max_age" default:"2d" doc:"Oldest feed to trade on: trading days (2d) or a duration (6h)."`
	MaxShrink    float64       `json:"max_shrink" default:"0.2" min:"0" max:"1" doc:"Share of the last run's symbols that may leave the feed at once."`
	MaxUnpriced  float64       `json:"max_unpriced" default:"0.2" min:"0" max:"1" doc:"Share of the feed's symbols that may have no prices."`
}

// Prices says where price history comes from.
type Prices struct {
	Source       string `json:"source" oneof:"file alpaca function" doc:"Where prices come from. Unset: file if prices.path is set, else alpaca."`
	Path         string `json:"path" path:"true" doc:"Price file, or a folder or glob with a file per symbol."`
	Bar          string `json:"bar" default:"1d" oneof:"1d 1h" doc:"Length of a bar."`
	Kind         string `json:"kind" default:"prices" oneof:"prices returns log-returns" doc:"What the file holds. Returns serve only weights and backtest."`
	Feed         string `json:"feed" default:"iex" oneof:"iex sip" doc:"Alpaca feed for current quotes. sip needs a paid plan."`
	SymbolColumn string `json:"symbol_column" doc:"Column of symbols in a long table, if its name is not a usual one."`
	ValueColumn  string `json:"value_column" doc:"Column of prices. Unset: the adjusted close, else the close."`
	DateColumn   string `json:"date_column" doc:"Column of dates, if its name is not a usual one."`
	MaxAge       Age    `json:"max_age" default:"3d" doc:"Oldest last bar to trade on: trading days (3d) or a duration (6h)."`
}

// Input settles what a table leaves ambiguous.
type Input struct {
	DateOrder string        `json:"date_order" default:"auto" oneof:"auto dmy mdy ymd" doc:"Order of the parts in dates such as 01/02/2024 and 24/02/01."`
	DateZone  string        `json:"date_zone" doc:"Zone, such as Europe/London, whose midnight stands for a date although it is written in another."`
	Decimal   string        `json:"decimal" default:"auto" oneof:"auto point comma" doc:"Decimal mark."`
	Encoding  string        `json:"encoding" default:"auto" doc:"Character set of files that have no byte-order mark and are not UTF-8."`
	Sheet     string        `json:"sheet" doc:"Sheet to read from a workbook that has several."`
	Settle    time.Duration `json:"settle" default:"250ms" min:"0" doc:"How long a file must have been left unchanged to count as finished."`
}
