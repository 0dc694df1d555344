package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/browsertest"
	"github.com/trpd/trpd/internal/testkit/must"
)

type sweptHalf struct {
	Return float64 `json:"annual_return"`
	Sharpe float64 `json:"sharpe"`
	Rank   int     `json:"rank"`
}

type swept struct {
	Sweep struct {
		Points int    `json:"points"`
		Middle string `json:"middle"`
	} `json:"sweep"`
	Results []struct {
		sweptHalf
		Variant string    `json:"variant"`
		Total   float64   `json:"total_return"`
		First   sweptHalf `json:"first_half"`
		Second  sweptHalf `json:"second_half"`
	} `json:"results"`
}

func TestBacktest_SweepShowsBothHalves(t *testing.T) {
	t.Chdir(t.TempDir())
	must.OK(t, market.Generate(market.Options{Names: 40, Days: 654, Seed: 3}).WriteFiles("."))
	run := func(flags string) string {
		var stdout, stderr bytes.Buffer
		a := &cli{stdout: &stdout, stderr: &stderr, clock: clock.Real{}}
		if code := a.run(t.Context(), strings.Fields("backtest --prices prices.csv --signals momentum "+
			"--sweep trp.rho=0,0.5,1 --sweep risk.band=0,0.3 "+flags)); code != 0 {
			t.Fatalf("exit code %d: %s", code, &stderr)
		}
		return strings.Join(strings.Fields(stdout.String()), " ")
	}
	var whole, early swept
	must.OK(t, json.Unmarshal([]byte(run("--format json")), &whole))
	must.OK(t, json.Unmarshal([]byte(run("--format json --to "+whole.Sweep.Middle)), &early))
	if whole.Sweep.Points != 6 || len(whole.Results) != 6 {
		t.Fatalf("%d points have %d results", whole.Sweep.Points, len(whole.Results))
	}
	var verdict string
	for i, r := range whole.Results {
		// Each half has 200 returns. A backtest that ends in the middle must be the first.
		total := math.Pow((1+r.First.Return)*(1+r.Second.Return), 200.0/252) - 1
		if math.Abs(total-r.Total) > 1e-6 || math.Abs(r.First.Sharpe-early.Results[i].Sharpe) > 1e-6 {
			t.Errorf("%s has halves of %v and %v, a total of %v and an early Sharpe ratio of %v",
				r.Variant, r.First, r.Second, r.Total, early.Results[i].Sharpe)
		}
		for _, other := range whole.Results {
			if (r.Second.Sharpe > other.Second.Sharpe) != (r.Second.Rank < other.Second.Rank) {
				t.Errorf("%v and %v are ranked out of order", r.Second, other.Second)
			}
		}
		if r.First.Rank == 1 {
			verdict = fmt.Sprintf("%s, ranks %d of 6 in half 2", r.Variant, r.Second.Rank)
		}
	}

	text := run("--html page.html")
	if verdict == "" || !strings.Contains(text, verdict) || !strings.Contains(text, "Sweep of 6 points") ||
		strings.Count(text, "METHOD") != 1 || !strings.Contains(run("--all"), "FINAL EQUITY") {
		t.Errorf("want one table, more under --all, and %q:\n%s", verdict, text)
	}
	if table := run("--format csv"); !strings.Contains(table, ",points,first_half_annual_return,") {
		t.Errorf("the CSV lacks the halves: %s", table)
	}
	page, err := os.ReadFile("page.html")
	must.OK(t, err)
	b := browsertest.Start(t)
	b.Show(page)
	b.CheckPage()
	b.Screenshot("sweep")
	if row := strings.Join(strings.Fields(b.Text("#sweep tbody tr")), " "); b.Count("#sweep tbody tr") != 7 ||
		!strings.Contains(text, row) {
		t.Errorf("the page has %q, and the terminal:\n%s", row, text)
	}
	b.Resize(390, 800)
	b.CheckPage()
}
