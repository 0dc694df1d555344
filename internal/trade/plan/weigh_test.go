package plan_test

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// inputs gives 31 rows of generated prices to the symbols, which are sorted.
func inputs(feed values, symbols ...string) portfolio.Inputs {
	m := market.Generate(market.Options{Names: len(symbols), Days: 31, Seed: 1})
	p := m.Prices.Select(m.Stocks())
	return portfolio.Inputs{Prices: &signals.Prices{Times: p.Times, Symbols: symbols, Close: p.Close}, Signals: feed}
}

// generated returns a market's inputs, with anchors, groups and momentum signals.
func generated(tb testing.TB, names int, seed uint64) portfolio.Inputs {
	tb.Helper()
	m := market.Generate(market.Options{Names: names, Days: 253, Seed: seed})
	feed, err := m.Signals(time.Time{})
	if err != nil {
		tb.Fatal(err)
	}
	return portfolio.Inputs{Prices: m.Prices, Signals: feed, Groups: m.Groups, Universe: m.Stocks()}
}

func weigh(tb testing.TB, in portfolio.Inputs, overrides ...string) *plan.Weights {
	tb.Helper()
	w, err := plan.Weigh(in, settings(tb, overrides...))
	if err != nil {
		tb.Fatal(err)
	}
	return w
}

func TestWeigh_TellsBadDataFromNoView(t *testing.T) {
	feed := values{"GAP": 1, "GAPZERO": 0, "GOOD": 1, "JUMP": 1, "STILL": 1, "UNPRICED": -1, "ZERO": 0}
	in := inputs(feed, "GAP", "GAPZERO", "GOOD", "JUMP", "NAN", "OTHER", "STILL", "ZERO")
	in.Unusable = []signals.Exclusion{{Symbol: "NAN", Reason: "no value"}}
	closes := in.Prices.Close
	closes[0][30], closes[1][30], closes[3][30], closes[6] = math.NaN(), math.NaN(),
		1e6, slices.Repeat([]float64{5}, 31)

	for method, want := range map[string]string{
		"trp-mst": "GAP:true GAPZERO:false JUMP:true NAN:true STILL:false UNPRICED:true ZERO:false",
		"equal":   "GAP:true GAPZERO:true JUMP:true STILL:false UNPRICED:true",
	} {
		in.Universe = slices.Sorted(maps.Keys(feed))
		w := weigh(t, in, "book.lookback=30", "book.method="+method)
		var got []string
		for _, e := range w.Excluded {
			got = append(got, fmt.Sprintf("%s:%v", e.Symbol, e.Freeze))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: frozen or not: %v, want %s", method, got, want)
		}
		if !slices.Contains(w.Notes, "left out for having no prices: UNPRICED") {
			t.Errorf("%s: notes are %q", method, w.Notes)
		}
	}
}

func TestWeigh_Refuses(t *testing.T) {
	for want, c := range map[string]struct {
		feed values
		set  set
	}{
		"signal":                       {values{"A": 0, "B": 0}, nil},
		"such as X: no prices":         {values{"X": 1}, nil},
		"needs 41 rows":                {pair, set{"book.lookback=40"}},
		"leave an empty book":          {longs, set{"risk.neutral=market"}},
		"none of trp.anchors":          {pair, set{"risk.neutral=anchor"}},
		"trp-mst has no anchors":       {pair, set{"risk.neutral=anchor", "book.method=trp-mst"}},
		"erc holds no shorts":          {pair, set{"risk.neutral=anchor", "book.method=erc"}},
		"risk.group_cap needs groups":  {pair, set{"risk.group_cap=0.3"}},
		"book.groups, which is not se": {pair, set{"risk.neutral=sector"}},
	} {
		// Settings are put together by hand, as the loader would refuse some of these first.
		s, in := settings(t, "book.lookback=30"), inputs(c.feed, "A", "B")
		in.Universe = in.Prices.Symbols
		for _, one := range c.set {
			switch key, value, _ := strings.Cut(one, "="); key {
			case "risk.neutral":
				s.Risk.Neutral = value
			case "book.method":
				s.Book.Method = value
			case "book.lookback":
				s.Book.Lookback = 40
			default:
				s.Risk.GroupCap = 0.3
			}
		}
		if _, err := plan.Weigh(in, s); fault.Of(err) != fault.Input || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input with %q", err, want)
		}
	}
}

func TestWeigh_NeutralGroupsAndGroupCaps(t *testing.T) {
	in := generated(t, 150, 2)
	for neutral, label := range map[string]func(plan.Row) string{
		"market": func(plan.Row) string { return "" },
		"anchor": func(r plan.Row) string { return r.Anchor },
		"Basket": func(r plan.Row) string { return strings.Join(in.Groups.Labels[r.Symbol], "/") },
	} {
		w := weigh(t, in, "risk.neutral="+neutral, "risk.group_cap=0.12", "risk.cap=0.04", "book.groups=g.csv")
		nets, sectors := values{}, values{}
		for _, row := range w.Rows {
			if row.Final != 0 {
				nets[label(row)] += row.Final
				sectors[in.Groups.Labels[row.Symbol][0]] += math.Abs(row.Final)
			}
		}
		for name, net := range nets {
			if math.Abs(net) > 1e-9 {
				t.Errorf("%s: %q sums to %v", neutral, name, net)
			}
		}
		if most := slices.Max(slices.Collect(maps.Values(sectors))); math.Abs(most-0.12)+math.Abs(w.Gross-1) > 1e-9 {
			t.Errorf("%s: the largest sector has %v of a gross of %v", neutral, most, w.Gross)
		}
	}
}

func TestWeights_ControlIsTheBookWithoutRho(t *testing.T) {
	in := generated(t, 80, 3)
	in.Signals["XLK"], in.Signals["XLE"] = 1e-4, -2
	for _, method := range []string{"trp-sector", "trp-mst", "trp-groups"} {
		common := set{"book.method=" + method, "book.groups=g.csv", "risk.neutral=market", "risk.cap=0.03"}
		want := weigh(t, in, append(common, "trp.rho=0")...)
		got, err := weigh(t, in, common...).Allocation.Control().Weigh(settings(t, common...), portfolio.Memory{})
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(got.Rows, want.Rows) || !slices.Equal(got.Tree, want.Tree) {
			t.Errorf("%s: the rows or the tree differ from those of trp.rho = 0", method)
		}
	}
}
