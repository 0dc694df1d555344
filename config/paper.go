package config

import "github.com/shopspring/decimal"

// Paper describes the built-in broker, and the costs of a backtest.
type Paper struct {
	Cash          decimal.Decimal `json:"cash" default:"100000" above:"0" doc:"Opening balance."`
	SlippageBps   float64         `json:"slippage_bps" default:"2" min:"0" max:"1000" doc:"How much worse than the price each fill is, in basis points."`
	Commission    decimal.Decimal `json:"commission" default:"0" min:"0" doc:"Commission in dollars a share."`
	CommissionBps float64         `json:"commission_bps" default:"0" min:"0" max:"1000" doc:"Commission in basis points of each fill."`
	BorrowBps     float64         `json:"borrow_bps" default:"25" min:"0" doc:"Yearly cost of shorts, in basis points of their value."`
	MarginRate    float64         `json:"margin_rate" default:"0" min:"0" max:"1" doc:"Yearly interest paid when cash, less the value of the shorts, is negative. 0.08 is 8%."`
	CashRate      float64         `json:"cash_rate" default:"0" min:"0" max:"1" doc:"Yearly interest earned on cash, less the value of the shorts."`
	Multiplier    int             `json:"multiplier" default:"2" min:"1" max:"4" doc:"Buying power per dollar of equity. 1 is a cash account, which cannot short."`
	HardToBorrow  []string        `json:"hard_to_borrow" doc:"Symbols that cannot be shorted."`
	AlwaysOpen    bool            `json:"always_open" default:"false" doc:"Trade at any hour, at the last price, for trying trpd while the market is closed."`
}
