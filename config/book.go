package config

import "github.com/shopspring/decimal"

// Book says which book to build, and from what window.
type Book struct {
	Name         string          `json:"name" default:"main" doc:"Name of the book. It keys every row, so books can share a database."`
	Method       string          `json:"method" default:"trp-sector" oneof:"trp-sector trp-mst trp-groups nrp erc erc-centrality hrp hrp-peripheral equal inverse-vol min-variance" doc:"How to allocate."`
	Capital      decimal.Decimal `json:"capital" default:"0" min:"0" doc:"Dollars that weights refer to. 0: the account's equity."`
	Lookback     int             `json:"lookback" default:"252" min:"2" doc:"Number of returns in the window."`
	MinCoverage  float64         `json:"min_coverage" default:"0.9" min:"0" max:"1" doc:"Share of the window's rows in which a symbol needs a price."`
	Returns      string          `json:"returns" default:"log" oneof:"log simple" doc:"Kind of return."`
	Covariance   string          `json:"covariance" default:"sample" oneof:"sample ledoit-wolf realized" doc:"Covariance estimator."`
	Groups       string          `json:"groups" path:"true" doc:"Table of symbol and one column per level of grouping, coarse to fine."`
	GroupColumns string          `json:"group_columns" doc:"Columns of book.groups that are levels, coarse to fine. Unset: all, unless some could be mere detail."`
	Universe     string          `json:"universe" path:"true" doc:"Symbols of a long-only book: a file or a list. Unset: the feed's symbols, else all that have prices."`
}

// TRP tunes Topological Risk Parity.
type TRP struct {
	Rho               float64  `json:"rho" default:"0.5" min:"0" max:"1" doc:"How far a node's weight is split among its children. 0 ignores the tree."`
	ActivityWindow    int      `json:"activity_window" default:"20" min:"1" doc:"Number of recent returns that show whether a symbol moves."`
	ActivityFloor     float64  `json:"activity_floor" default:"1e-6" min:"0" doc:"Mean absolute return that an active symbol exceeds."`
	SignalFloor       float64  `json:"signal_floor" default:"1e-3" min:"0" doc:"Absolute signal that an active symbol exceeds."`
	Root              string   `json:"root" default:"hub" oneof:"hub max-signal fixed" doc:"Root of the trp-mst tree."`
	RootSymbol        string   `json:"root_symbol" doc:"The root when trp.root is fixed."`
	Anchors           []string `json:"anchors" default:"XLB,XLC,XLE,XLF,XLI,XLK,XLP,XLRE,XLU,XLV,XLY" doc:"Sector ETFs directly under the root of trp-sector."`
	AnchorsNeedSignal bool     `json:"anchors_need_signal" default:"false" doc:"Use only anchors that have a signal of their own."`
	Attach            string   `json:"attach" default:"nearest" oneof:"nearest dfs" doc:"How stocks are hung under anchors."`
	HalfLife          float64  `json:"half_life" default:"0" min:"0" doc:"Trading days over which the tree's factors are smoothed; 63 is suggested. 0: off."`
	Damping           float64  `json:"damping" default:"0" min:"0" max:"1000000" doc:"How hard bets that share a common factor are shrunk; 30 is suggested. 0: off."`
}

// NRP tunes Network Risk Parity.
type NRP struct {
	Adjacency string `json:"adjacency" default:"distance" oneof:"distance unit" doc:"Entries of the tree's adjacency matrix."`
	Normalize string `json:"normalize" default:"scaled-softmax" oneof:"scaled-softmax softmax proportional" doc:"How inverse centralities become weights."`
}

// ERC tunes centrality-based equal risk contribution.
type ERC struct {
	Favour string `json:"favour" default:"peripheral" oneof:"peripheral central" doc:"Which part of the tree erc-centrality favours."`
}

// HRP tunes Hierarchical Risk Parity.
type HRP struct {
	Correlation string `json:"correlation" default:"full" oneof:"full gmsc" doc:"Cluster on the correlation, or on what is left of it without the market mode."`
	Linkage     string `json:"linkage" default:"single" oneof:"single average complete ward" doc:"Distance between clusters."`
	Select      int    `json:"select" default:"50" min:"1" doc:"Number of symbols that hrp-peripheral keeps."`
	Closeness   string `json:"closeness" default:"central-first" oneof:"central-first reversed" doc:"Direction in which closeness is ranked."`
}

// Risk shapes raw weights into the book.
type Risk struct {
	Leverage         float64 `json:"leverage" default:"1" above:"0" doc:"Gross exposure as a multiple of capital."`
	Cap              float64 `json:"cap" default:"0.1" above:"0" doc:"Largest absolute weight of one symbol."`
	MinWeight        float64 `json:"min_weight" default:"0" min:"0" doc:"Smallest absolute weight worth holding."`
	GroupCap         float64 `json:"group_cap" default:"0" min:"0" doc:"Largest gross weight of a first-level group. 0: off."`
	Neutral          string  `json:"neutral" default:"none" doc:"What sums to zero: none, market, anchor, or a column of book.groups."`
	Rescale          bool    `json:"rescale" default:"true" doc:"Meet all limits at once. false: scale, clip, threshold and stop, as the TRP paper does."`
	TargetVolatility float64 `json:"target_volatility" default:"0" min:"0" max:"1" doc:"Predicted yearly volatility that the book is scaled down to, such as 0.08. 0: off."`
	Band             float64 `json:"band" default:"0" min:"0" max:"1" doc:"Trade only to the edge of a band this share of the mean weight wide on each side, in place of execution.band; 0.3 is suggested. 0: off."`
}
