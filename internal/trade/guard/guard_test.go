package guard_test

import (
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"go.uber.org/goleak"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/risk"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var num = decimal.NewFromFloat

func TestUnsetLimitsFollowTheLeverage(t *testing.T) {
	for set, gross := range map[float64]float64{0: 2.5, 3: 3} {
		l := guard.Limits(config.Limits{MaxGross: set}, 2, num(1000))
		if l.MaxGross != gross || l.MaxNet != gross || l.MaxTurnover != 2*gross ||
			!l.MaxOrderNotional.Equal(num(1000*gross)) {
			t.Errorf("with limits.max_gross %g: %+v", set, l)
		}
	}
}

func TestStale(t *testing.T) {
	friday := time.Date(2025, 3, 14, 0, 0, 0, 0, clock.NewYork)
	monday := friday.AddDate(0, 0, 3).Add(10 * time.Hour)
	for name, c := range map[string]struct {
		data  time.Time
		limit config.Age
		stale bool
	}{
		"a weekend is no trading day": {friday, config.Age{TradingDays: 1}, false},
		"a day too old":               {friday.AddDate(0, 0, -1), config.Age{TradingDays: 1}, true},
		"a date stands for its close": {friday, config.Age{Duration: 66 * time.Hour}, false},
		"a time stands for itself":    {friday.Add(15 * time.Hour), config.Age{Duration: 66 * time.Hour}, true},
	} {
		if guard.Stale(c.data, monday, c.limit) != c.stale {
			t.Errorf("%s: want stale to be %t", name, c.stale)
		}
	}
}

func TestCollarLocksAFewPricesAndStopsAtMost(t *testing.T) {
	for _, c := range []struct {
		last    map[string]float64
		outside []string
		want    fault.Class
	}{
		{map[string]float64{"A": 100, "B": 100}, []string{"B"}, fault.None},
		{map[string]float64{"A": 200, "B": 100}, []string{"A", "B"}, fault.Stopped},
	} {
		a := portfolio.Account{
			Prices: map[string]decimal.Decimal{"A": num(120), "B": num(120.01), "NEW": num(5)},
			Locked: map[string]portfolio.Lock{},
		}
		outside, err := guard.Collar(&a, maps.All(c.last), 0.2)
		if !slices.Equal(outside, c.outside) || fault.Of(err) != c.want || a.Locked["B"].Code != portfolio.Collared {
			t.Errorf("from %v: %v are outside, and %v locked: %v", c.last, outside, a.Locked, err)
		}
	}
}

func TestReserve(t *testing.T) {
	for _, c := range [][3]float64{{0, 50, 0.005}, {1, 50, 0.035}, {1, 0, 0.035}, {0.5, 100, 0.025}} {
		if got := guard.Reserve(c[0], c[1]); math.Abs(got-c[2]) > 1e-12 {
			t.Errorf("Reserve(%g, %g) = %g, want %g", c[0], c[1], got, c[2])
		}
	}
}

// The book has two symbols at $1, and a capital of $100.
func TestPlan(t *testing.T) {
	type pair = [2]float64
	for name, c := range map[string]struct {
		limits              risk.Limits
		held, goal, pending pair
		refused, stillOver  bool
	}{
		"on the limits": {limits: risk.Limits{MaxGross: 1, MaxNet: 0.2, MaxTurnover: 1}, goal: pair{60, -40}},
		"over gross":    {limits: risk.Limits{MaxGross: 1}, goal: pair{60, -41}, refused: true},
		"over turnover": {limits: risk.Limits{MaxTurnover: 0.5}, goal: pair{30, -30}, refused: true},
		"a large order": {limits: risk.Limits{MaxOrderNotional: num(29)}, goal: pair{30, -30}, refused: true},
		"over net if an open order fills": {
			limits: risk.Limits{MaxNet: 0.1}, goal: pair{30, -30}, pending: pair{0, -20}, refused: true,
		},
		"over net if it does not": {
			limits: risk.Limits{MaxNet: 0.1}, goal: pair{30, 0}, pending: pair{0, -30}, refused: true,
		},
		"reducing is no turnover, and has no largest order": {
			limits: risk.Limits{MaxTurnover: 0.1, MaxOrderNotional: num(5)}, held: pair{90, -90}, goal: pair{20, -20},
		},
		"reducing a book that stays over": {
			limits: risk.Limits{MaxGross: 1}, held: pair{90, -90}, goal: pair{70, -70}, stillOver: true,
		},
		"reducing one side beyond the net limit": {
			limits: risk.Limits{MaxNet: 0.1}, held: pair{50, -50}, goal: pair{50, -20}, refused: true,
		},
	} {
		a := portfolio.Account{Positions: map[string]decimal.Decimal{}, Pending: map[string]decimal.Decimal{}}
		var targets []portfolio.Target
		for i, symbol := range []string{"A", "B"} {
			a.Positions[symbol], a.Pending[symbol] = num(c.held[i]), num(c.pending[i])
			targets = append(targets,
				portfolio.Target{Symbol: symbol, Price: num(1), Held: num(c.held[i]), Goal: num(c.goal[i])})
		}
		trades := portfolio.Trades(targets)
		refusal, over := guard.Plan(c.limits, a, targets, trades, num(100), 1)
		if (fault.Of(refusal) == fault.Stopped) != c.refused || (over != nil) != c.stillOver {
			t.Errorf("%s: refused for %v, still over for %v", name, refusal, over)
		}
		if refusal, _ = guard.Plan(risk.Limits{}, a, targets, trades[1:], num(100), 1); refusal == nil {
			t.Errorf("%s: trades that miss a goal are let through", name)
		}
	}
}
