// Package paper is a simulated brokerage account with cash, Regulation T margin, slippage,
// commission, borrow cost and interest. It refuses the orders that Alpaca refuses.
//
// An order fills in full, as soon as the market is open and the price allows. Nothing runs in
// the background: each call first brings the account up to the clock and the latest prices.
// It learns of splits and dividends from restated price history, and makes no margin calls.
package paper

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money/fill"
	"github.com/trpd/trpd/internal/paperdb"
)

// Options describes an account and its market.
type Options struct {
	// Storage is how trpd's own commands keep the account in Postgres. Other callers leave it
	// nil, for a new account in memory.
	Storage paperdb.Storage
	// Source gives prices. Without one, nothing can be traded and holdings keep their marks.
	Source Source
	// Clock tells the time. Nil means the machine's.
	Clock interface{ Now() time.Time }
	// AlwaysOpen ignores the exchange's hours. Orders for the close then fill at once, and those
	// that rest expire at midnight in New York.
	AlwaysOpen bool
	// ReadOnly shows the account as it would stand now, even if it does not exist yet, and stores
	// nothing. Orders are refused.
	ReadOnly bool

	// Cash is the opening balance. An account that exists keeps its own.
	Cash decimal.Decimal
	// Multiplier is the buying power per dollar of equity. 1 is a cash account, and 0 means 2.
	Multiplier int
	// HardToBorrow lists the symbols that cannot be shorted.
	HardToBorrow []string
	// SlippageBps is how much worse than the quote a fill is.
	SlippageBps float64
	// Commission is charged on each share of a fill, and CommissionBps on its value.
	Commission    decimal.Decimal
	CommissionBps float64
	// BorrowBps is the yearly cost of shorts. It accrues by calendar day, over a year of 360.
	BorrowBps float64
	// MarginRate is the yearly interest, as a fraction, on cash less the value of the shorts when that is
	// negative, and CashRate when it is positive. Both accrue as BorrowBps does.
	MarginRate, CashRate float64
	// DelistAfter is the number of days without a price, in a table given to [FromPrices], after which a
	// holding becomes cash at its last one. 0 means never. If the symbol trades again within 60 such
	// days, the account gains or loses the gap.
	DelistAfter int
}

// Broker is a paper account. It is safe for concurrent use.
type Broker struct {
	opts  Options
	terms terms
	newID string // The account number, should this Broker be the one to open the account.

	mu     sync.Mutex
	cached *account // As last stored, or nil.
}

var (
	_ broker.Broker   = (*Broker)(nil)
	_ broker.History  = (*Broker)(nil)
	_ broker.Income   = (*Broker)(nil)
	_ broker.Calendar = (*Broker)(nil)
)

// New returns a broker. The account is opened by the first call that needs it.
func New(opts Options) *Broker {
	if opts.Storage == nil {
		opts.Storage = paperdb.NewMemory()
	}
	if opts.Clock == nil {
		opts.Clock = clock.Real{}
	}
	if opts.Multiplier <= 0 {
		opts.Multiplier = 2
	}
	return &Broker{opts: opts, newID: "PAPER-" + rand.Text()[:12], terms: terms{
		costs: fill.Model{
			SlippageBps: opts.SlippageBps, Commission: opts.Commission,
			CommissionBps: opts.CommissionBps, BorrowBps: opts.BorrowBps,
			MarginRate: opts.MarginRate, CashRate: opts.CashRate,
		},
		multiplier:   decimal.NewFromInt(int64(opts.Multiplier)),
		hardToBorrow: symbolSet(opts.HardToBorrow),
		alwaysOpen:   opts.AlwaysOpen,
		delistAfter:  max(opts.DelistAfter, 0),
	}}
}

// Account implements [broker.Broker].
func (b *Broker) Account(ctx context.Context) (broker.Account, error) {
	var out broker.Account
	_, err := b.read(ctx, func(a *account) {
		out = broker.Account{
			ID: a.ID, Equity: a.equity(), Cash: a.Cash, BuyingPower: a.buyingPower(),
			Multiplier: a.multiplier, CanShort: a.canShort(),
		}
	})
	if err != nil {
		return broker.Account{}, err
	}
	return out, nil
}

// Positions implements [broker.Broker]. They are sorted by symbol.
func (b *Broker) Positions(ctx context.Context) ([]broker.Position, error) {
	var out []broker.Position
	_, err := b.read(ctx, func(a *account) {
		out = make([]broker.Position, 0, len(a.holdings))
		for _, symbol := range a.symbols() {
			h := a.holdings[symbol]
			out = append(out, broker.Position{Symbol: symbol, AssetID: symbol, Qty: h.Qty, Price: h.Mark.Price})
		}
	})
	if err != nil {
		return nil, err
	}
	return out, nil
}

// Assets implements [broker.Broker]. Every symbol that the market lists can be traded.
func (b *Broker) Assets(ctx context.Context, symbols []string) (map[string]broker.Asset, error) {
	market, err := b.market(ctx)
	if err != nil {
		return nil, err
	}
	assets := make(map[string]broker.Asset, len(symbols))
	for _, symbol := range symbols {
		if market.Lists(symbol) {
			assets[symbol] = broker.Asset{Tradable: true, Shortable: !b.terms.hardToBorrow[symbol], Fractionable: true}
		}
	}
	return assets, nil
}

// Quotes implements [broker.Broker]. A quote bears the time that the market gives it, which for
// a daily close is midnight in New York.
func (b *Broker) Quotes(ctx context.Context, symbols []string) (map[string]broker.Quote, error) {
	market, err := b.market(ctx)
	if err != nil {
		return nil, err
	}
	quotes := make(map[string]broker.Quote, len(symbols))
	for _, symbol := range symbols {
		if tick, ok := market.Latest(symbol); ok {
			quotes[symbol] = broker.Quote{Price: tick.Price, At: tick.At}
		}
	}
	return quotes, nil
}

// Clock implements [broker.Broker]. A market that is always open closes a day from now.
func (b *Broker) Clock(ctx context.Context) (broker.Clock, error) {
	now := b.opts.Clock.Now()
	if b.opts.AlwaysOpen {
		tomorrow := now.Add(24 * time.Hour)
		return broker.Clock{Now: now, Open: true, NextOpen: tomorrow, NextClose: tomorrow}, ctx.Err()
	}
	return calendar.At(now), ctx.Err()
}

// Sessions implements [broker.Calendar] with the built-in NYSE calendar, even if always open.
func (b *Broker) Sessions(ctx context.Context, from, to time.Time) ([]broker.Session, error) {
	return calendar.NYSE{}.Sessions(ctx, from, to)
}

func (b *Broker) market(ctx context.Context) (Market, error) {
	if err := ctx.Err(); err != nil || b.opts.Source == nil {
		return table{}, err
	}
	market, err := b.opts.Source(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the paper broker's prices: %w", err)
	}
	return market, nil
}

// Traits implements [broker.Described].
func (b *Broker) Traits() broker.Traits {
	return broker.Traits{Simulated: true, InProcess: true, AlwaysOpen: b.opts.AlwaysOpen}
}
