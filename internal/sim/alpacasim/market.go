package alpacasim

import (
	"math"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/signals"
)

// AssetFlags are an asset's restrictions. The zero value has none.
type AssetFlags struct {
	Inactive, NotTradable, NotShortable, HardToBorrow, NotFractionable, NotMarginable bool
	// Halted refuses market orders and leaves limit orders unfilled.
	Halted bool
}

// Quote is what the data API shows of a symbol. It does not move the price at which orders fill.
type Quote struct {
	Bid, Ask float64
	// Trade is the last trade's price, or zero for no trade.
	Trade              float64
	QuoteAge, TradeAge time.Duration
}

// Feed is how the data API distorts a symbol's snapshot, as its price moves. The zero value shows
// it truly. Orders fill and positions are marked at the true price all the same.
type Feed struct {
	// Missing leaves the symbol out of snapshots.
	Missing bool
	// SpreadBps, if set, is the distance from the bid shown to the ask.
	SpreadBps float64
	// TradeOff is the last trade's distance from the price, such as -0.008, and TradeAge its age.
	TradeOff float64
	TradeAge time.Duration
}

type asset struct {
	id, symbol  string
	flags       AssetFlags
	price       float64
	quote       *Quote // Nil follows price.
	days        []dailyClose
	adjustments []adjustment
	feed        Feed
	actedAt     int // The number of orders placed before its last corporate action.

	qty     decimal.Decimal
	shares  float64 // qty, for margin sums.
	entry   float64
	working []*order
}

type dailyClose struct {
	day   int64 // Midnight in New York, in Unix seconds.
	price float64
}

func (a *asset) hold(qty decimal.Decimal) { a.qty, a.shares = qty, qty.InexactFloat64() }

// list returns the symbol's asset, creating it if need be.
func (s *Sim) list(symbol string) *asset {
	a := s.bySymbol[symbol]
	if a == nil {
		a = &asset{id: s.newID(), symbol: symbol}
		s.bySymbol[symbol] = a
		s.assets = append(s.assets, a)
	}
	return a
}

// LoadPrices lists p's symbols, replaces their daily history with p, and makes each one's last
// price its current price. Bars dated after the clock stay hidden. From then on, each session's
// close adds a bar.
func (s *Sim) LoadPrices(p *signals.Prices) {
	defer s.enter()()
	days := make([]int64, len(p.Times))
	for row, t := range p.Times {
		days[row] = clock.Day(t).Unix()
	}
	for i, symbol := range p.Symbols {
		a := s.list(symbol)
		a.days, a.adjustments, a.quote = make([]dailyClose, 0, len(days)), nil, nil
		for row, price := range p.Close[i] {
			if math.IsNaN(price) {
				continue
			}
			if n := len(a.days); n > 0 && a.days[n-1].day == days[row] {
				a.days = a.days[:n-1]
			}
			a.days = append(a.days, dailyClose{days[row], price})
			a.price = price
		}
	}
}

// SetPrice sets the price that the symbol is quoted around and trades at, listing it if it is new.
func (s *Sim) SetPrice(symbol string, price float64) {
	defer s.enter()()
	a := s.list(symbol)
	a.price, a.quote = price, nil
}

// Price returns the symbol's current price, or zero.
func (s *Sim) Price(symbol string) float64 {
	defer s.enter()()
	if a := s.bySymbol[symbol]; a != nil {
		return a.price
	}
	return 0
}

// SetQuote fixes the symbol's snapshot until its price is next set.
func (s *Sim) SetQuote(symbol string, q Quote) {
	defer s.enter()()
	s.list(symbol).quote = &q
}

// SetFeed distorts the symbol's snapshots until it is called again. [Sim.SetQuote] overrides all
// of it but Missing.
func (s *Sim) SetFeed(symbol string, feed Feed) {
	defer s.enter()()
	s.list(symbol).feed = feed
}

// SetAsset replaces the symbol's flags.
func (s *Sim) SetAsset(symbol string, flags AssetFlags) {
	defer s.enter()()
	s.list(symbol).flags = flags
}

// touch returns the ask for a buyer and the bid for a seller.
func (s *Sim) touch(a *asset, buy bool) float64 {
	half := s.opts.SpreadBps / 2e4
	if !buy {
		half = -half
	}
	return round4(a.price * (1 + half))
}

func round4(x float64) float64 { return math.Round(x*1e4) / 1e4 }

// closeSession expires the day's orders and records its bars.
func (s *Sim) closeSession() {
	for _, o := range s.working {
		if o.timeInForce != "gtc" && o.working() {
			s.end(o, "expired")
		}
	}
	day := clock.Day(s.session.Open).Unix()
	for _, a := range s.assets {
		if n := len(a.days); a.price > 0 && !a.flags.Inactive && (n == 0 || a.days[n-1].day < day) {
			a.days = append(a.days, dailyClose{day, a.price})
		}
	}
}
