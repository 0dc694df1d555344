package config

import (
	"time"

	"github.com/shopspring/decimal"
)

// Broker says where orders go.
type Broker struct {
	Kind              string        `json:"kind" default:"paper" oneof:"paper alpaca-paper alpaca-live custom" doc:"The built-in paper broker, an Alpaca account, or one that a Go program supplies."`
	Account           string        `json:"account" doc:"Account number that the keys must belong to. alpaca-live requires it."`
	URL               string        `json:"url" secret:"url" doc:"Address of the trading API. Unset: Alpaca's for broker.kind."`
	DataURL           string        `json:"data_url" secret:"url" doc:"Address of the market data API. Unset: Alpaca's."`
	KeyID             string        `json:"key_id" secret:"true" doc:"Alpaca key, from APCA_API_KEY_ID."`
	SecretKey         string        `json:"secret_key" secret:"true" doc:"Alpaca secret, from APCA_API_SECRET_KEY."`
	RequestsPerMinute int           `json:"requests_per_minute" default:"200" min:"1" doc:"Rate limit for each of the two APIs."`
	Timeout           time.Duration `json:"timeout" default:"10s" above:"0" doc:"Time limit for one request."`
	Lag               time.Duration `json:"lag" default:"15s" min:"0" doc:"How long the broker's positions may trail its orders before a difference is a break."`
}

// Execution says how a difference from the target becomes orders.
type Execution struct {
	Style        string          `json:"style" default:"limit" oneof:"limit market twap close" doc:"Marketable limits, market orders, limits in even slices, or the closing auction."`
	CollarBps    float64         `json:"collar_bps" default:"50" min:"0" max:"2000" doc:"How far beyond the current price a limit is set, in basis points."`
	Reprices     int             `json:"reprices" default:"3" min:"0" max:"20" doc:"How often an unfilled order is sent again at a new price, in each twap slice."`
	RepriceAfter time.Duration   `json:"reprice_after" default:"30s" above:"0" doc:"How long a limit order rests before it is repriced."`
	Slices       int             `json:"slices" default:"5" min:"1" max:"100" doc:"Number of twap slices, evenly spaced within the first three quarters of the deadline."`
	Fractional   bool            `json:"fractional" default:"false" doc:"Hold fractions of a share on the long side, where the asset allows."`
	Band         float64         `json:"band" default:"0.05" min:"0" max:"1" doc:"Skip a trade smaller than this share of its target. A close is never skipped."`
	MinNotional  decimal.Decimal `json:"min_notional" default:"20" min:"0" doc:"Skip a trade under these dollars. A close is never skipped."`
	MaxImbalance float64         `json:"max_imbalance" default:"0.05" above:"0" doc:"How far net exposure may stray during a run, as a share of capital."`
	Deadline     time.Duration   `json:"deadline" default:"20m" above:"0" doc:"When to cancel what is left."`
}

// Limits are the guards, checked apart from the allocator. Ratios are of capital.
type Limits struct {
	MaxGross             float64         `json:"max_gross" default:"0" min:"0" doc:"Largest gross exposure. 0: 1.25 times risk.leverage."`
	MaxNet               float64         `json:"max_net" default:"0" min:"0" doc:"Largest absolute net exposure. 0: the gross limit."`
	MaxOrderNotional     decimal.Decimal `json:"max_order_notional" default:"0" min:"0" doc:"Largest order in dollars. A larger close goes in slices. 0: the gross limit times capital."`
	MaxTurnover          float64         `json:"max_turnover" default:"0" min:"0" doc:"Most that one run may trade, not counting what reduces a position. 0: twice the gross limit."`
	MaxDailyLoss         float64         `json:"max_daily_loss" default:"0.1" min:"0" max:"1" doc:"Loss since the previous day's last mark that halts the book. 0: off."`
	MaxDrawdown          float64         `json:"max_drawdown" default:"0.3" min:"0" max:"1" doc:"Loss from the high-water mark that halts the book. 0: off."`
	PriceCollar          float64         `json:"price_collar" default:"0.25" min:"0" doc:"How far a current price may be from the last close, or from the planned price, for the symbol to be traded. 0: off."`
	ApproveAboveTurnover float64         `json:"approve_above_turnover" default:"0" min:"0" doc:"Turnover above which a plan waits for approval. 0: off."`
	ApprovalExpiry       time.Duration   `json:"approval_expiry" default:"30m" above:"0" doc:"How long a plan waits for approval."`
	Restricted           []string        `json:"restricted" doc:"Symbols in which no position may be opened or increased. Holdings in them are closed."`
}
