package account_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"go.uber.org/goleak"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var num = decimal.NewFromFloat

// book is an account of $1,000,000 that is long A and B and short Y and Z, each 2,500 shares at $100,
// and the ledger's past of it. It halts at a daily loss of 10% or a drawdown of 20%.
type book struct {
	account.Observed
	terms       account.Terms
	decided     account.Decision
	held, price map[string]float64
	// cash is the account's, and misread what the broker's equity has on top of the truth.
	cash, misread float64
}

func newBook(capital float64) *book {
	b := &book{
		Observed: account.Observed{
			Past: &ledger.Past{Positions: map[string]ledger.Position{}}, Regular: true, ActionsRead: true,
			At: time.Date(2025, 3, 4, 10, 0, 0, 0, clock.NewYork),
		},
		terms: account.Terms{Capital: num(capital), MaxDailyLoss: 0.1, MaxDrawdown: 0.2},
		held:  map[string]float64{"A": 2500, "B": 2500, "Y": -2500, "Z": -2500}, price: map[string]float64{}, cash: 1e6,
	}
	for symbol, qty := range b.held {
		b.price[symbol], b.Positions[symbol] = 100, ledger.Position{Symbol: symbol, Qty: num(qty), Price: num(100)}
	}
	b.see()
	return b
}

// see takes a view five minutes after the last, and keeps of it what the ledger would.
func (b *book) see() *account.View {
	b.At, b.Rows = b.At.Add(5*time.Minute), nil
	equity := b.cash + b.misread
	for symbol, qty := range b.held {
		if equity += qty * b.price[symbol]; qty != 0 {
			b.Rows = append(b.Rows, broker.Position{Symbol: symbol, Qty: num(qty), Price: num(b.price[symbol])})
		}
	}
	b.Account, b.TransfersFrom = broker.Account{Equity: num(equity), Cash: num(b.cash)}, b.At.AddDate(0, -1, 0)
	v := account.See(b.Observed, b.terms, b.decided)
	b.decided, b.Past = account.Decision{}, &ledger.Past{
		Positions: v.Positions, Breaks: v.Breaks, Memory: &v.Memory, Tripped: b.Tripped || v.Halt != nil,
		Marks: slices.Concat(b.Marks[:len(b.Marks)+1-len(v.Marks)], v.Marks),
		Movements: append(slices.DeleteFunc(b.Movements, func(was ledger.Movement) bool {
			return slices.ContainsFunc(v.Movements, func(m ledger.Movement) bool { return m.ID == was.ID })
		}), v.Movements...),
	}
	if len(v.Adjustments) > 0 {
		b.Actions = nil
	}
	return v
}

// describe lists how a view differs from the book's first. Dollars are in thousands.
func describe(v *account.View) string {
	var parts []string
	say := func(is bool, format string, args ...any) {
		if is {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	figure := func(format string, value float64) { say(math.Abs(value) > 1e-6, format, value) }
	m := v.Mark()
	figure("equity %+.4g", m.Equity.InexactFloat64()/1e3-1e3)
	figure("growth %+.4g%%", 100*(m.Growth-1))
	figure("drawdown %.4g%%", 100*m.Drawdown)
	figure("net %+.4g", v.Net*v.Capital.InexactFloat64()/1e3)
	say(len(v.Locked) > 0, "locked %s", strings.Join(slices.Sorted(maps.Keys(v.Locked)), " "))
	say(len(v.Doubts) > 0, "doubt")
	say(v.Restraint != nil, "no opening")
	say(v.Halt != nil && !v.Halt.Drawdown, "daily halt")
	say(v.Halt != nil && v.Halt.Drawdown, "drawdown halt")
	for _, e := range v.Events {
		say(e.Alert, "alert %s", e.Kind)
	}
	return strings.Join(parts, ", ")
}

// A change is something that happens between two views.
type change func(*book)

// A step is some changes, and the description of the view after them.
type step struct {
	want    string
	changes []change
}

func shows(want string, after ...change) step { return step{want, after} }

func play(t *testing.T, capital float64, stories map[string][]step) {
	for name, steps := range stories {
		t.Run(name, func(t *testing.T) {
			b := newBook(capital)
			for i, s := range steps {
				for _, apply := range s.changes {
					apply(b)
				}
				if got := describe(b.see()); got != s.want {
					t.Fatalf("view %d shows %q, want %q", i+1, got, s.want)
				}
			}
		})
	}
}

func price(symbol string, to float64) change  { return func(b *book) { b.price[symbol] = to } }
func holds(symbol string, qty float64) change { return func(b *book) { b.held[symbol] = qty } }
func cash(dollars float64) change             { return func(b *book) { b.cash += dollars } }
func misread(by float64) change               { return func(b *book) { b.misread = by } }
func longs(to float64) change                 { return func(b *book) { b.price["A"], b.price["B"] = to, to } }

// outside is a trade that trpd has no record of.
func outside(symbol string, qty float64) change {
	return func(b *book) { b.held[symbol], b.cash = b.held[symbol]+qty, b.cash-qty*b.price[symbol] }
}

func filled(symbol string, qty, commission float64) change {
	return func(b *book) {
		at := num(b.price[symbol])
		b.Fills = append(b.Fills, ledger.Fill{Symbol: symbol, Qty: num(qty), Price: at, Commission: num(commission)})
		b.Positions[symbol] = ledger.Position{Symbol: symbol, Qty: b.Positions[symbol].Qty.Add(num(qty)), Price: at}
		b.held[symbol], b.cash = b.held[symbol]+qty, b.cash-qty*b.price[symbol]-commission
	}
}

func listed(kind ledger.MovementKind, dollars float64) change {
	return func(b *book) {
		b.Listed = []ledger.Movement{{ID: "m", Kind: kind, At: b.At, Amount: num(dollars), Symbol: "A", Own: true}}
	}
}

// reported is an action that takes effect today.
func reported(kind broker.ActionKind, symbol, newSymbol string, oldRate, newRate, cash float64) change {
	return func(b *book) {
		b.Actions = []ledger.Action{{Action: broker.Action{
			ID: "a", Kind: kind, Symbol: symbol, NewSymbol: newSymbol, Date: clock.Day(b.At),
			OldRate: num(oldRate), NewRate: num(newRate), Cash: num(cash),
		}}}
	}
}

func nextDay(b *book) {
	b.At, b.Regular = calendar.At(clock.Day(b.At).Add(20*time.Hour)).NextOpen, true
}
func evening(b *book)  { b.At, b.Regular = clock.Day(b.At).Add(17*time.Hour), false }
func unlisted(b *book) { b.Listed = nil }
func feedDown(b *book) { b.ActionsRead = false }
func adopt(b *book)    { b.decided.Adopt = true }

func resume(movePeak bool) change {
	return func(b *book) {
		last := &b.Marks[len(b.Marks)-1]
		last.DayReset, last.Reset, b.Tripped, b.Resumed = true, movePeak, false, true
	}
}
