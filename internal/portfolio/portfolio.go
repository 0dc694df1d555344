// Package portfolio names what passes between the parts of trpd: the inputs that a book is built
// from, the account that it is fitted to, its targets, and the trades that reach them.
package portfolio

import (
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/money"
)

// Account is all that a plan knows of the account and the market. Each run stores it, for replay.
type Account struct {
	Equity decimal.Decimal `json:"equity"`
	// Capital, if positive, is what to size by, in place of Equity or book.capital.
	Capital decimal.Decimal `json:"capital,omitzero"`
	// BuyingPower is what can still be opened on top of the positions held.
	BuyingPower decimal.Decimal `json:"buying_power"`
	// Multiplier is the most gross exposure that a dollar of equity can carry.
	Multiplier decimal.Decimal `json:"multiplier"`
	CanShort   bool            `json:"can_short"`
	// ReduceOnly lets positions move only toward zero.
	ReduceOnly bool `json:"reduce_only"`
	// OpenNothing marks a doubt. The plan is made as usual, and only its reducing parts are kept.
	OpenNothing bool `json:"open_nothing,omitzero"`
	// NoFractions allows only orders for whole shares, and those that close a whole holding.
	NoFractions bool `json:"no_fractions,omitzero"`
	// Positions are the book's, shorts negative. A locked symbol has the broker's quantity.
	Positions map[string]decimal.Decimal `json:"positions"`
	// Pending is the signed quantity that orders which are unknown, or cannot be cancelled, may still
	// fill. Such a symbol is locked, and needs a price in Marks or Prices.
	Pending map[string]decimal.Decimal `json:"pending,omitempty"`
	// Prices are fresh, unadjusted quotes. A symbol without one can only be closed.
	Prices map[string]decimal.Decimal `json:"prices"`
	// Marks are the last known prices of held symbols, to value those that are locked or unquoted.
	Marks map[string]decimal.Decimal `json:"marks"`
	// Confirmed lists the symbols whose recent jump in price a real broker's quote has borne out.
	Confirmed []string `json:"confirmed,omitempty"`
	// Assets says what may be traded. An absent symbol may not.
	Assets map[string]broker.Asset `json:"assets"`
	// Locked says why a symbol must not be traded. It is frozen at its position, which may be 0.
	Locked map[string]Lock `json:"locked"`
	// PaperCosts says that fills are simulated: they need a quote, and cost what the paper settings say.
	PaperCosts bool `json:"paper_costs"`
	// Memories are those of the last plan that traded, by sleeve.
	Memories map[string]Memory `json:"memories,omitempty"`
	// Rules are those of the release that made the plan.
	Rules Rules `json:"rules"`
}

// Target is the plan for one symbol.
type Target struct {
	Symbol string
	// Weight is the share of capital aimed at; for a frozen holding, the share that it has.
	Signal, Factor, Raw, Weight float64
	// Group is the first-level group, else the anchor, else empty.
	Group string
	// Price is the quote, else the last known price, else zero.
	Price decimal.Decimal
	// Qty is Weight in shares. Goal is what the run is to hold: Held, if banded or frozen.
	Held, Qty, Goal decimal.Decimal
	// Frozen marks a symbol that is locked, or a holding that cannot or must not be traded.
	Frozen bool
	// Reason says why there is no position or no trade, or why the goal is not Qty.
	Reason string
	// Steps lead from Raw to Weight, through each limit that changed it, after any that lead to Raw.
	Steps []Step
}

// Step is a symbol's weight once a rule has been added to those before it.
type Step struct {
	Rule   string  `json:"rule"`
	Weight float64 `json:"weight"`
}

const (
	// ExitStep is the rule of the step that marks a frozen holding which would otherwise be closed.
	ExitStep = "exit"
	// ImbalanceStep is the rule of the step that shrinks the heavier side of a rounded book.
	ImbalanceStep = "execution.max_imbalance"
)

// Trade is one order's worth of change in a position.
type Trade struct {
	Symbol string
	// Leg is 2 for the opening half of a flip, which must wait for the closing half. Else it is 1.
	Leg    int
	Intent broker.Intent
	// Qty is positive.
	Qty, Price decimal.Decimal
}

// Trades returns what takes each target from its holding to its goal, reducing trades first. A flip
// has one of each kind.
func Trades(targets []Target) []Trade {
	// Once a book is built, most plans leave most of it alone.
	trades, opening := make([]Trade, 0, len(targets)/4), make([]Trade, 0, len(targets)/8)
	for i := range targets {
		t := &targets[i]
		side, from, leg := t.Goal.Cmp(t.Held), t.Held, 1
		closing, opens := broker.BuyToClose, broker.BuyToOpen
		if side < 0 {
			closing, opens = broker.SellToClose, broker.SellToOpen
		}
		if side != 0 && from.Sign() == -side {
			to := t.Goal
			if to.Sign() == side {
				to = decimal.Zero
			}
			trades = append(trades, Trade{t.Symbol, leg, closing, distance(from, to, side), t.Price})
			from, leg = to, 2
		}
		if side != 0 && t.Goal.Sign() == side {
			opening = append(opening, Trade{t.Symbol, leg, opens, distance(from, t.Goal, side), t.Price})
		}
	}
	return append(trades, opening...)
}

// distance returns how far apart two quantities are, given the sign of the second less the first.
func distance(from, to decimal.Decimal, side int) decimal.Decimal {
	if side < 0 {
		from, to = to, from
	}
	return money.Move(to, -1, from)
}
