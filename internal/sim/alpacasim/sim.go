// Package alpacasim simulates Alpaca's trading and market data APIs, with the faults and oddities
// that their users report.
//
// A [Sim] runs no goroutine and never sleeps. It reads its clock on each request or method call
// and catches up to that time, so it behaves alike on a real and on a virtual clock, and the same
// seed and requests give the same replies. All methods are safe for concurrent use. It is an
// http.Handler, and an http.RoundTripper that needs no socket. These methods give a test:
//
//   - errors before or after the effect, lost, damaged or late requests, and 429s: SetFaults,
//     FailNext, UseQuota, and Heal to end them all
//   - partial fills, late rejections, stuck cancels and replaced orders: AddRule
//   - positions that trail or lead orders: SetLag
//   - manual trades, buy-ins and busted fills: PlaceForeign, SetPosition, BuyIn, Bust
//   - transfers, also late or cancelled, dividends and fees: Deposit, Transfer, Dividend, Pay
//   - corporate actions, with a [Timing]: Split, Rename, CashMerger, StockMerger, SpinOff, Strand
//   - bad quotes, wrong equity, halts and flags: SetQuote, SetFeed, Misread, SetAsset, SetAccount
//   - a hook on each request: OnRequest, OnReply
//   - the true state: Truth, which counts what is in transit, Orders, Fills, Positions, Cash, Volume, Counts
package alpacasim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
)

// The simulated account's identity.
const (
	KeyID         = "sim-key"
	SecretKey     = "sim-secret"
	AccountNumber = "SIM000001"
	// URL serves as both APIs' address when the Sim itself is the client's transport.
	URL = "http://127.0.0.1"
)

// Options describe the simulated broker. The zero value is a live margin account with $100,000,
// on the free data plan and the real clock.
type Options struct {
	Clock clock.Clock
	// Skew is how far the broker's time is ahead of Clock.
	Skew time.Duration
	// Seed decides ids and random faults.
	Seed int64
	Cash decimal.Decimal
	// AlwaysOpen ignores the exchange's hours. The day then ends at midnight in New York.
	AlwaysOpen bool
	// Paper makes corporate actions leave positions and cash as they are, and pays no dividends.
	Paper bool
	// PaidData lifts the free plan's ban on recent SIP data.
	PaidData bool
	// RequestsPerMinute is each API's limit, 200 if zero. A window opens with its first request.
	RequestsPerMinute int
	// SpreadBps is the distance from bid to ask. Orders fill at the far side.
	SpreadBps float64
	// FillDelay is how long an order stays pending_new. If zero, it fills before the next request.
	FillDelay time.Duration
	// Cursors is how the order list treats after_order_id and before_order_id.
	Cursors Cursors
	// DuplicateCheckLast tests a client id only after the order's other rules, so a repeated order
	// can be refused for shares or buying power that its first copy took. Alpaca does not say
	// which comes first.
	DuplicateCheckLast bool
	// PageRows, if set, cuts pages of market data short.
	PageRows int
}

// Sim is one account and its market. It serves both APIs at one address, as an [net/http.Handler]
// or, without a socket, as an [net/http.RoundTripper].
type Sim struct {
	opts Options

	mu      sync.Mutex
	now     time.Time // The time that the state has reached.
	session broker.Session
	events  []event // By time.
	ids     *rand.Rand

	flags      AccountFlags
	cash       decimal.Decimal
	assets     []*asset // In order of listing, since sums of floats must be repeatable.
	bySymbol   map[string]*asset
	activities []*activity
	nonTrade   []*activity
	actions    []action
	deliveries []*delivery
	flows      decimal.Decimal
	ignored    float64
	misread    misreading

	orders   []*order // Oldest first.
	ended    int      // So many of the oldest orders are known to show as ended.
	working  []*order
	byID     map[string]*order
	byClient map[string]*order
	fills    []Fill
	rules    []Rule
	lag      time.Duration

	gate
}

type event struct {
	at time.Time
	do func()
}

// New returns a simulator with no symbols.
func New(opts Options) *Sim {
	if opts.Clock == nil {
		opts.Clock = clock.Real{}
	}
	if opts.Cash.IsZero() {
		opts.Cash = decimal.NewFromInt(100_000)
	}
	opts.RequestsPerMinute = cmp.Or(opts.RequestsPerMinute, 200)
	seed := uint64(opts.Seed)
	s := &Sim{
		opts:     opts,
		now:      opts.Clock.Now().Add(opts.Skew),
		ids:      rand.New(rand.NewPCG(seed, 1)),
		cash:     opts.Cash,
		bySymbol: map[string]*asset{},
		byID:     map[string]*order{},
		byClient: map[string]*order{},
	}
	s.dice = rand.New(rand.NewPCG(seed, 2))
	s.session = s.sessionAt(s.now)
	return s
}

// enter locks the simulator and brings it up to date. The result unlocks it.
func (s *Sim) enter() (leave func()) {
	s.mu.Lock()
	s.advance(s.opts.Clock.Now().Add(s.opts.Skew))
	return s.mu.Unlock
}

// advance plays scheduled events and session closes up to now, in order, working orders between.
func (s *Sim) advance(now time.Time) {
	if now.Before(s.now) {
		s.now, s.session = now, s.sessionAt(now)
	}
	for {
		switch closing := s.session.Close; {
		case len(s.events) > 0 && !s.events[0].at.After(now) && s.events[0].at.Before(closing):
			next := s.events[0]
			s.events = s.events[1:]
			s.work(next.at)
			next.do()
		case !closing.After(now):
			s.work(closing)
			s.closeSession()
			s.session = s.sessionAt(closing)
		default:
			s.work(now)
			return
		}
	}
}

// after runs do once d has passed, or at once if d is not positive.
func (s *Sim) after(d time.Duration, do func()) {
	if d <= 0 {
		do()
		return
	}
	at := s.now.Add(d)
	i := sort.Search(len(s.events), func(i int) bool { return s.events[i].at.After(at) })
	s.events = slices.Insert(s.events, i, event{at, do})
}

// sessionAt returns the session in progress at t, or else the next.
func (s *Sim) sessionAt(t time.Time) broker.Session {
	for day := clock.Day(t); ; day = day.AddDate(0, 0, 1) {
		if session, ok := s.sessionOn(day); ok && session.Close.After(t) {
			return session
		}
	}
}

func (s *Sim) sessionOn(day time.Time) (broker.Session, bool) {
	if s.opts.AlwaysOpen {
		return broker.Session{Open: day, Close: day.AddDate(0, 0, 1)}, true
	}
	return calendar.SessionOn(day)
}

func (s *Sim) open() bool { return !s.now.Before(s.session.Open) }

func (s *Sim) newID() string {
	a, b := s.ids.Uint64(), s.ids.Uint64()
	return fmt.Sprintf("%08x-%04x-4%03x-8%03x-%012x", a>>32, a>>16&0xffff, a&0xfff, b>>52, b&(1<<48-1))
}
