package explain_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/explain"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// why explains a symbol in the run that last decided it, and checks the summary.
func why(t *testing.T, d *booktest.Desk, symbol, want string) *explain.Explanation {
	t.Helper()
	run, err := d.Book.DecidingRun(t.Context(), symbol)
	d.Must(err)
	return whyIn(t, d, run, symbol, want)
}

func whyIn(t *testing.T, d *booktest.Desk, run ledger.Run, symbol, want string) *explain.Explanation {
	t.Helper()
	x, err := explain.Symbol(t.Context(), d.Book, run, symbol)
	d.Must(err)
	for part := range strings.SplitSeq(want, "…") {
		if !strings.Contains(x.Summary, part) {
			t.Errorf("%s: got %q, want %q", symbol, x.Summary, want)
		}
	}
	return x
}

// values returns the steps' figures as a script reads them, and their names in order.
func values(d *booktest.Desk, x *explain.Explanation) (map[string]float64, string) {
	figures := map[string]float64{}
	var names []string
	for _, s := range x.Steps {
		var v float64
		text, err := s.Value.MarshalJSON()
		d.Must(err)
		d.Must(json.Unmarshal(text, &v))
		figures[s.Name], names = v, append(names, s.Name)
	}
	return figures, strings.Join(names, " ")
}

func TestTheStepsLeadFromSignalToPosition(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Names: 30, Set: []string{"risk.leverage=1.5", "risk.cap=0.1", "trp.rho=0.7"}})
	symbol := d.Stocks[0]
	d.Signals[symbol] = 20
	d.Rebalance()
	x := why(t, d, symbol, "Went from no position to long")
	v, names := values(d, x)
	if want := "signal factor raw_weight risk.leverage risk.cap weight exact_qty target_qty held_qty goal_qty " +
		"filled_qty final_qty"; names != want {
		t.Errorf("the steps are %s, want %s", names, want)
	}
	factor := 1.0
	for _, node := range x.Path[:len(x.Path)-1] {
		factor *= 0.3 + 0.7/float64(node.Children)
	}
	for name, want := range map[string]float64{
		"signal": 20, "factor": factor, "risk.leverage": 1.5 * v["raw_weight"], "risk.cap": 0.1,
		"exact_qty": 10000 / d.Closes(symbol)[d.Row], "final_qty": x.Position.InexactFloat64(),
	} {
		if math.Abs(v[name]-want) > 1e-9 || want == 0 {
			t.Errorf("%s is %g, want %g", name, v[name], want)
		}
	}
	if x.Path[0].Name != "@market" || x.Path[len(x.Path)-1].Name != symbol || len(x.Orders) != 1 || len(x.Fills) != 1 {
		t.Errorf("got the path %v, %d orders and %d fills", x.Path, len(x.Orders), len(x.Fills))
	}
}

func TestWhyThereIsNoPositionOrTrade(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{
		Alpaca: &alpacasim.Options{}, Set: []string{"execution.max_imbalance=1", "execution.band=0.5"},
	})
	s := d.Stocks
	d.Signals[s[0]], d.Signals[s[2]], d.Signals["BRK.B"] = 0, 0.002, 1
	d.Sim.SetAsset(s[1], alpacasim.AssetFlags{NotShortable: true})
	d.Sim.AddRule(alpacasim.Rule{Symbol: s[4], Behavior: alpacasim.Refused})
	first, _ := d.Try()
	why(t, d, s[0], "No position: …signal")
	why(t, d, s[1], "No position: cannot be shorted.")
	why(t, d, s[2], "No position: its weight rounds to no shares.")
	why(t, d, s[4], "Was to go from no position to long…left with no position: its last order is rejected")
	why(t, d, "XLK", "No position: it shapes the tree")
	if x := why(t, d, "brk-b", "No position: no prices."); x.Symbol != "BRK.B" {
		t.Errorf("the symbol is %s", x.Symbol)
	}
	if x := why(t, d, "XLKK", "never saw XLKK…Did you mean XLK?"); x.Target != nil {
		t.Errorf("an unknown symbol has the target %+v", x.Target)
	}

	d.NextDay()
	d.Sim.Heal()
	d.Signals[s[5]] *= 1.3
	d.Signals[s[8]] *= -1
	delete(d.Signals, s[6])
	d.Sim.SetPosition(s[7], decimal.NewFromInt(-1))
	d.Split(s[9], 1, 2)
	if _, err := d.Try(); err == nil {
		t.Fatal("a run with a break did not fall short")
	}
	why(t, d, s[5], "No trade, and still short…within execution.band")
	why(t, d, s[6], "Went from long…to no position: not in the feed")
	if x := why(t, d, s[7], "No trade…frozen (…traded outside trpd"); len(x.Breaks) != 1 {
		t.Errorf("got the breaks %v", x.Breaks)
	}
	if x := why(t, d, s[8], "Went from long… to short"); len(x.Orders) != 2 {
		t.Errorf("a flip has %d orders", len(x.Orders))
	}
	if x := why(t, d, s[9], "short"); len(x.Adjustments) != 1 || len(x.Breaks) != 0 {
		t.Errorf("a split gives the adjustments %v and breaks %v", x.Adjustments, x.Breaks)
	}
	whyIn(t, d, first, s[6], "Went from no position to long")
}

func TestFlattensAndWaitingPlans(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: []string{"limits.approve_above_turnover=0.5"}})
	if run, _ := d.Try(); run.Status != ledger.AwaitingApproval {
		t.Fatalf("the run is %s", run.Status)
	}
	why(t, d, d.Stocks[0], "Was to go…the run is awaiting approval")
	d.NextDay()
	d.Set("limits.approve_above_turnover=0")
	d.Rebalance()
	flatten := d.Flatten(d.Stocks[0])
	why(t, d, d.Stocks[0], "to no position: flattened.")
	why(t, d, d.Stocks[1], "Went from no position to short")
	whyIn(t, d, flatten, d.Stocks[1], "the flatten did not name it")
	whyIn(t, d, flatten, "XLK", "is a flatten")
}

func TestLongOnlyMethodsShowTheirOwnQuantities(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: []string{"hrp.select=11"}})
	figures := func(method, symbol string) map[string]float64 {
		d.Set("book.method=" + method)
		d.Rebalance()
		v, _ := values(d, why(t, d, symbol, ""))
		return v
	}
	if v := figures("erc", d.Stocks[0]); math.Abs(v["risk_contribution"]-1.0/12) > 1e-6 {
		t.Errorf("erc gives %v", v)
	}
	a, b := figures("inverse-vol", d.Stocks[0]), figures("inverse-vol", d.Stocks[1])
	if ratio := a["raw_weight"] * a["volatility"] / (b["raw_weight"] * b["volatility"]); !(math.Abs(ratio-1) < 1e-9) {
		t.Errorf("inverse-vol gives %v and %v", a, b)
	}
	if v := figures("nrp", d.Stocks[0]); v["centrality"] <= 0 {
		t.Errorf("nrp gives %v", v)
	}
	if v := figures("hrp-peripheral", d.Stocks[0]); v["peripherality"] <= 0 {
		t.Errorf("hrp-peripheral gives %v", v)
	}
}

func TestEachSteadyingStepIsShown(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: []string{
		"trp.half_life=2", "trp.damping=3", "risk.target_volatility=0.02", "risk.band=0.3",
	}})
	d.Rebalance()
	d.NextDay()
	d.NextDay()
	symbol := d.Stocks[0]
	d.Signals[symbol] *= 4
	d.Rebalance()
	x := why(t, d, symbol, "Went from long")
	v, names := values(d, x)
	const want = "signal factor tree_weight trp.half_life trp.damping raw_weight risk.target_volatility risk.band " +
		"weight "
	if !strings.HasPrefix(names, want) || v["trp.damping"] != v["raw_weight"] || v["risk.band"] != v["weight"] ||
		v["risk.band"] >= v["risk.target_volatility"] {
		t.Errorf("the steps are %s, at %v", names, v)
	}
	if detail := x.Steps[3].Detail; !strings.Contains(detail, "2 trading days ago, and has moved 50%") {
		t.Errorf("the half-life's step says %q", detail)
	}
}
