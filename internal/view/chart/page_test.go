package chart_test

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/browsertest"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

const markup = `</title></svg><script>alert(1)</script><img src=x>"`

func html(t *testing.T, p chart.Page) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := p.Write(&out); err != nil {
		t.Fatal(err)
	}
	for _, bad := range []string{"NaN", "Inf", "ZgotmplZ"} {
		if strings.Contains(out.String(), bad) {
			t.Errorf("the page holds %s", bad)
		}
	}
	return out.Bytes()
}

// samplePage shows every kind of block for a real book, and returns the size of its tree.
func samplePage(t *testing.T, names, days int, method string) (chart.Page, int) {
	t.Helper()
	m := market.Generate(market.Options{Names: names, Days: days, Seed: 3})
	values, err := m.Signals(time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	s := config.Default()
	s.Book.Method = method
	w, err := plan.Weigh(portfolio.Inputs{Prices: m.Prices, Signals: values, Groups: m.Groups}, s)
	if err != nil {
		t.Fatal(err)
	}
	final, table, bars := map[string]float64{}, render.NewTable("symbol", "weight", "raw_weight"), chart.Bars{}
	for _, r := range w.Rows {
		final[r.Symbol] = r.Final
		table.Add(render.Text(r.Symbol), render.Percent(r.Final, 2).Signed(), render.Percent(r.Raw, 2))
		if labels := m.Groups.Labels[r.Symbol]; labels != nil {
			if len(bars) == 0 || bars[len(bars)-1].Label != labels[0] {
				bars = append(bars, chart.Bar{Label: labels[0]})
			}
			bars[len(bars)-1].Long += max(r.Final, 0)
			bars[len(bars)-1].Short += min(r.Final, 0)
		}
	}
	table.Rows = table.Rows[:10]
	var tree chart.Tree
	for _, n := range w.Tree {
		tree = append(tree, render.Node{Name: n.Name, Parent: n.Parent, Weight: final[n.Name]})
	}
	equity, drawdown := chart.Lines{Unit: chart.Dollars, Log: true}, chart.Lines{Unit: chart.Percent, Fill: true}
	for i, closes := range m.Prices.Close[:3] {
		value, fall, peak := make([]float64, days), make([]float64, days), 0.0
		for d, c := range closes {
			peak = max(peak, c)
			value[d], fall[d] = 1e5*c/closes[0], c/peak-1
		}
		name := m.Prices.Symbols[i]
		equity.Series = append(equity.Series,
			chart.Series{Name: name, Times: m.Prices.Times, Values: value, Dashed: i == 2})
		drawdown.Series = append(drawdown.Series,
			chart.Series{Name: name, Times: m.Prices.Times, Values: fall, Dashed: i == 2})
	}
	return chart.Page{
		Title: "Generated book", Subtitle: method, Badge: render.Text("active").In(render.Good), Footer: "trpd",
		Sections: []chart.Section{
			{Block: chart.Stats{
				{Label: "Equity", Value: render.Money(decimal.NewFromInt(1234567)), Detail: "at the close"},
				{Label: "Gross", Value: render.Percent(w.Gross, 1)},
				{Label: "Net", Value: render.Percent(w.Net, 1).Signed()},
				{Label: "As of", Value: render.Time(w.AsOf)},
			}},
			{Title: "Equity", Block: equity},
			{Title: "Drawdown", Note: "From the highest close so far.", Block: drawdown},
			{Title: "Exposure", Half: true, Block: bars},
			{Title: "Weights", Half: true, Block: chart.Table{Table: table}},
			{Title: "Tree", Block: tree},
		},
	}, len(tree)
}

// touchingLabels counts the pairs of level labels in the tree that overlap.
const touchingLabels = `(() => {
	const boxes = [...document.querySelectorAll('.tree text[text-anchor=middle]')].map(e => e.getBoundingClientRect());
	const cross = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3 &&
		Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
	return boxes.flatMap((a, i) => boxes.slice(0, i).filter(b => cross(a, b))).length;
})()`

const coveredNodes = `(() => {
	const nodes = [...document.querySelectorAll('.tree circle')].map(e => [e.cx, e.cy, e.r].map(v => v.baseVal.value));
	return nodes.filter((a, i) => nodes.slice(0, i).some(b => Math.hypot(a[0] - b[0], a[1] - b[1]) < b[2])).length;
})()`

func TestPageInABrowser(t *testing.T) {
	b := browsertest.Start(t)
	for _, c := range []struct {
		names, days int
		method      string
	}{{30, 300, "trp-sector"}, {500, 2500, "trp-sector"}, {120, 300, "trp-mst"}, {120, 300, "trp-groups"}} {
		page, nodes := samplePage(t, c.names, c.days, c.method)
		name := fmt.Sprintf("chart-%s-%d", c.method, c.names)
		b.Resize(1280, 900)
		b.Dark(c.names == 500)
		b.Show(html(t, page))
		b.CheckPage()
		b.Screenshot(name)
		if got := b.Count(".tree circle > title"); got != nodes {
			t.Errorf("%s: %d nodes with a title, want %d", name, got, nodes)
		}
		if got := b.Count(".tree text"); got < min(nodes, 90) {
			t.Errorf("%s: only %d labels for %d nodes", name, got, nodes)
		}
		if got := browsertest.Eval[int](b, touchingLabels); got > 0 {
			t.Errorf("%s: %d pairs of labels overlap", name, got)
		}
		if got := browsertest.Eval[int](b, coveredNodes); got > nodes/10 {
			t.Errorf("%s: %d of %d nodes have their centre inside another", name, got, nodes)
		}
		b.Resize(375, 700)
		b.CheckPage()
		if browsertest.Eval[bool](b,
			`[...document.querySelectorAll('.value')].some(e => e.scrollWidth > e.clientWidth)`) {
			t.Errorf("%s: a figure is wider than its tile", name)
		}
		b.Screenshot(name + "-phone")
	}

	table := render.NewTable(markup)
	table.Add(render.Text(markup))
	b.Show(html(t, chart.Page{Title: markup, Subtitle: markup, Badge: render.Text(markup),
		Footer: markup, Sections: []chart.Section{
			{ID: markup, Title: markup, Note: markup, Empty: markup},
			{Block: chart.Stats{{Label: markup, Value: render.Text(markup), Detail: markup}}},
			{Block: chart.List{markup}},
			{Block: chart.Table{Table: table}},
			{Block: chart.Bars{{Label: markup, Long: 1}}},
			{Block: chart.Tree{{Name: markup}, {Name: "A", Parent: markup, Weight: 1}}},
			{
				Block: chart.Lines{
					Series: []chart.Series{{Name: markup, Times: []time.Time{time.Unix(1e9, 0)}, Values: []float64{1}}},
				},
			},
		}}))
	b.CheckPage()
	if b.Count("img") > 0 || b.Text("h1") != markup || b.Text("td") != markup {
		t.Errorf("markup did not stay text: %q", b.Text("body"))
	}
}

// crowdedDates counts the labels of time axes that all but touch the one before.
const crowdedDates = `[...document.querySelectorAll('.lines')].flatMap(chart => {
	const boxes = [...chart.querySelectorAll('text[text-anchor=middle]')]
		.map(e => e.getBoundingClientRect()).filter(box => box.width > 0);
	return boxes.filter((box, i) => i > 0 && box.left - boxes[i - 1].right < 4);
}).length`

func TestDatesStayApartAtEveryWidth(t *testing.T) {
	start := time.Date(2023, 7, 3, 12, 0, 0, 0, time.UTC)
	// Just under nine months make the most labels, and the longest.
	lines := chart.Lines{Series: []chart.Series{
		{Name: "A", Times: []time.Time{start, start.AddDate(0, 8, 25)}, Values: []float64{1, 2}},
	}}
	b := browsertest.Start(t)
	b.Show(html(t, chart.Page{Title: "Dates", Sections: []chart.Section{{Block: lines}, {Block: lines, Half: true}}}))
	if got := b.Count(".lines text[text-anchor=middle]"); got != 16 {
		t.Fatalf("%d dates, want 16", got)
	}
	b.Resize(1280, 900)
	wide := browsertest.Eval[int](b, crowdedDates)
	b.Resize(860, 900)
	narrow := browsertest.Eval[int](b, crowdedDates)
	b.Resize(390, 700)
	if phone := browsertest.Eval[int](b, crowdedDates); wide+narrow+phone > 0 {
		t.Errorf("%d, %d and %d dates run together at 1280, 860 and 390 pixels", wide, narrow, phone)
	}
}

func TestThinningKeepsASpike(t *testing.T) {
	var s chart.Series
	for i := range 100_000 {
		s.Times, s.Values = append(s.Times, time.Unix(1e9+60*int64(i), 0)), append(s.Values, 0)
	}
	s.Values[33_333] = -1
	page := html(t, chart.Page{Sections: []chart.Section{{Block: chart.Lines{Series: []chart.Series{s}}}}})
	if len(page) > 50_000 || !bytes.Contains(page, []byte(" 333.3,1000.0 ")) {
		t.Errorf("want a small page whose line touches the bottom a third of the way along, got %d bytes", len(page))
	}
}

func TestDegenerateData(t *testing.T) {
	now := time.Date(2024, 3, 8, 15, 0, 0, 0, time.UTC)
	line := func(values ...float64) chart.Lines {
		return chart.Lines{
			Log: true, Series: []chart.Series{{Times: []time.Time{now, now.Add(time.Second)}, Values: values}},
		}
	}
	for name, c := range map[string]struct {
		block chart.Block
		empty bool
	}{
		"nil":            {nil, true},
		"nil table":      {chart.Table{}, true},
		"no bars":        {chart.Bars{}, true},
		"no nodes":       {chart.Tree{}, true},
		"no finite":      {line(math.NaN(), math.Inf(1)), true},
		"one point":      {line(5), false},
		"flat":           {line(1e5, 1e5), false},
		"zeros":          {line(0, 0), false},
		"vast":           {line(1e-9, 1e15), false},
		"zero bars":      {chart.Bars{{Label: "A"}, {Label: "B", Long: math.NaN()}}, false},
		"lone root":      {chart.Tree{{Name: "A"}}, false},
		"orphan and NaN": {chart.Tree{{Name: "A", Weight: math.NaN()}, {Name: "B", Parent: "B"}}, false},
	} {
		page := html(t, chart.Page{Sections: []chart.Section{{Block: c.block, Empty: "Nothing yet"}}})
		if got := bytes.Contains(page, []byte("Nothing yet")); got != c.empty {
			t.Errorf("%s: shown as empty: %t", name, got)
		}
	}
}
