package backtest_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/review/backtest"
)

// level is a price that holds for some days, after three that let a book be built.
func level(price float64, days int) []float64 {
	return append([]float64{0.99 * price, 1.01 * price, price}, slices.Repeat([]float64{price}, days)...)
}

var once = backtest.Options{Every: 1000}

func TestRun_BearsTheGapOfAHalt(t *testing.T) {
	for _, c := range []struct {
		halt         int
		reopen, want float64
	}{{5, 40, 7000}, {15, 40, 7000}, {15, 5, 5250}, {60, 120, 11000}, {61, 40, 10000}} {
		halted := slices.Concat(
			level(100, 2),
			slices.Repeat([]float64{nan}, c.halt),
			slices.Repeat([]float64{c.reopen}, 15),
		)
		r := job{data: written(level(50, len(halted)-3), halted), set: small(), Options: once}.run(t).Results[0]
		if got := r.Equity.InexactFloat64(); got != c.want {
			t.Errorf("reopening at %v after %d days leaves %v, want %v", c.reopen, c.halt, got, c.want)
		}
		if c.halt == 15 {
			checkNote(t, r.Notes, "the gap was booked: B on")
		}
	}
}

func TestRun_TradesNoPriceInTheWrongUnitAndBearsACrash(t *testing.T) {
	for _, c := range []struct {
		rows        int
		price, want float64
	}{{1, 1, 10000}, {7, 1, 10000}, {9, 1, 10000}, {7, 10000, 10000}, {30, 10, 5500}} {
		closes := level(100, 32)
		copy(closes[5:], slices.Repeat([]float64{c.price}, c.rows))
		calm := level(50, 32)
		for row := 3; row < len(calm); row += 2 { // A series that never moves would be left out.
			calm[row], closes[row] = 1.000001*calm[row], 1.000001*closes[row]
		}
		r := job{data: written(calm, closes), set: small(), Options: backtest.Options{Every: 1}}.run(t).Results[0]
		if got := r.Equity.InexactFloat64(); math.Abs(got-c.want) > 0.01*c.want {
			t.Errorf("%d rows at %v leave %v, want %v", c.rows, c.price, got, c.want)
		}
	}
}

func TestRun_ChargesForMargin(t *testing.T) {
	j := job{data: written(level(100, 252)), set: small("risk.leverage=1.5", "risk.cap=2"), Options: once}
	checkNote(t, j.run(t).Results[0].Notes, "borrowed up to 50% of its equity at a rate of 0")

	// $5,000 for 365 days at 8% over 360, compounded daily.
	j.set = append(j.set, "paper.margin_rate=0.08")
	r := j.run(t).Results[0]
	days := r.Curve.Days[251].Sub(r.Curve.Days[0]).Hours() / 24
	if want := 0.5 * (1 - math.Exp(0.08*days/360)); math.Abs(r.TotalReturn-want) > 1e-4 ||
		!r.Interest.Add(r.Equity).Equal(settings(t, j.set...).Paper.Cash) ||
		strings.Contains(strings.Join(r.Notes, ""), "rate of 0") {
		t.Errorf(
			"the return is %v, want %v; interest is %s, and the notes %q",
			r.TotalReturn,
			want,
			r.Interest,
			r.Notes,
		)
	}

	j.set = small("risk.leverage=0.5", "paper.cash_rate=0.08")
	if r := j.run(t).Results[0]; math.Abs(r.TotalReturn-0.5*math.Expm1(0.08*days/360)) > 1e-4 {
		t.Errorf("half in cash returns %v", r.TotalReturn)
	}
}

func TestRun_ACashAccountNeverBorrowsForCommission(t *testing.T) {
	data := written(level(1, 3), level(1.1, 3), level(0.9, 3), level(1.2, 3))
	r := job{data: data, set: small("paper.multiplier=1", "paper.commission=0.01"), Options: once}.run(t).Results[0]
	if least, most := slices.Min(r.Gross), slices.Max(r.Gross); least < 0.97 || most > 1 {
		t.Errorf("from %v to %v is invested", least, most)
	}
}

func TestRun_UsesTheSpanThatTheBenchmarkHas(t *testing.T) {
	for _, missing := range [][2]int{{40, 60}, {0, 20}} {
		data := generated(5, 60)
		spy := slices.Clone(data.Prices.Close[slices.Index(data.Prices.Symbols, "SPY")])
		for row := missing[0]; row < missing[1]; row++ {
			spy[row] = nan
		}
		data.Prices.Symbols, data.Prices.Close = append(data.Prices.Symbols, "ZZZ"), append(data.Prices.Close, spy)
		data.Universe = []string{"SPY"}
		got := job{
			data:    data,
			set:     small("backtest.benchmark=ZZZ"),
			Options: backtest.Options{Frictionless: true},
		}.run(
			t,
		)
		if r := got.Results[0]; !(math.Abs(r.Beta-1)+math.Abs(r.Alpha) < 1e-6) || len(got.Benchmark.Curve.Days) > 40 {
			t.Errorf("without rows %v, holding the benchmark gives beta %v and alpha %v", missing, r.Beta, r.Alpha)
		}
		checkNote(t, got.Notes, "backtest.benchmark ZZZ has prices only from")
	}
}

func TestRun_AnnualisesByTheDates(t *testing.T) {
	for name, step := range map[string][3]int{"monthly": {0, 1, 0}, "weekly": {0, 0, 7}, "every day": {0, 0, 1}} {
		data := written(make([]float64, 120))
		for row := range data.Prices.Times {
			day := on("2010-01-04").AddDate(0, row*step[1], row*step[2])
			data.Prices.Times[row] = day
			data.Prices.Close[0][row] = math.Pow(
				1.08,
				day.Sub(on("2010-01-04")).Hours()/24/365.25,
			) + 1e-7*float64(
				row%2,
			)
		}
		r := job{data: data, set: small(), Options: backtest.Options{Frictionless: true, Every: 1000}}.run(t).Results[0]
		if math.Abs(r.AnnualReturn-0.08) > 1e-5 {
			t.Errorf("%s closes that earn 8%% a year are shown as %v", name, r.AnnualReturn)
		}
	}
}
