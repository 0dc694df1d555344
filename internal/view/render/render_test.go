package render_test

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/view/render"
)

func noEnv(string) string { return "" }

func printed(all bool, draw func(*render.Printer)) string {
	var out strings.Builder
	p := render.NewPrinter(&out, noEnv)
	p.All = all
	draw(p)
	return out.String()
}

func same(t *testing.T, got, want string) {
	t.Helper()
	if want = strings.TrimPrefix(want, "\n"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestCells(t *testing.T) {
	evening := time.Date(2024, 3, 9, 1, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		cell         render.Cell
		shown, exact string
	}{
		{render.Int(-1234567), "-1,234,567", "-1234567"},
		{render.ID(1234), "1234", "1234"},
		{render.Number(999.996, 2), "1,000.00", "999.996"},
		{render.Number(math.Copysign(0, -1), 1), "0.0", "0"},
		{render.Percent(0.01234, 2).Signed(), "+1.23%", "0.01234"},
		{render.Percent(-1e-9, 2).Signed(), "0.00%", "-1e-09"},
		{render.Percent(math.NaN(), 2), "-", "null"},
		{render.Money(decimal.RequireFromString("-1234.505")), "-$1,234.51", "-1234.505"},
		{render.Shares(decimal.RequireFromString("1000.125")), "1,000.125", "1000.125"},
		{render.Date(evening), "2024-03-08", `"2024-03-08"`},
		{render.Time(evening), "2024-03-08 20:00:00 EST", `"2024-03-08T20:00:00-05:00"`},
		{render.Time(time.Time{}), "-", "null"},
		{render.Bool(true), "yes", "true"},
		{render.Text("a\n\xff"), "a \ufffd", "\"a\\n\ufffd\""},
	} {
		exact, err := c.cell.MarshalJSON()
		if err != nil || c.cell.String() != c.shown || string(exact) != c.exact {
			t.Errorf("got %s and %s, %v; want %s and %s", c.cell, exact, err, c.shown, c.exact)
		}
	}
}

func TestLayout(t *testing.T) {
	table := render.NewTable("symbol", "raw_weight", "note")
	table.Add(render.Text("トヨタ"), render.Percent(-0.5, 1), render.Cell{})
	table.Add(render.Text("A"), render.Percent(0.02, 1), render.Text("ok"))
	same(t, printed(false, func(p *render.Printer) {
		p.Titlef("Book")
		p.Summary(render.Stat{Label: "Long", Value: render.Int(1000), Detail: "names"},
			render.Stat{Label: "Net", Value: render.Int(5)})
		p.Table(table)
		p.List("Skipped", nil)
		p.List("Notes", []string{"one"})
		p.Table(render.NewTable("a"))
	}), `
Book
  Long  1,000  names
  Net       5

  SYMBOL  RAW WEIGHT  NOTE
  トヨタ      -50.0%  -
  A             2.0%  ok

Notes
  • one

  none
`)
}

func TestTree(t *testing.T) {
	same(t, printed(false, func(p *render.Printer) {
		p.Tree([]render.Node{
			{Name: "R"}, {Name: "A", Parent: "R", Weight: 0.1}, {Name: "B", Parent: "R", Weight: -0.2},
			{Name: "C", Parent: "B", Weight: 0.7},
		})
	}), `
  TREE      WEIGHT  BRANCH NAMES  BRANCH GROSS  BRANCH NET
  R                            3        100.0%      +60.0%
  ├─ B     -20.00%             2         90.0%      +50.0%
  │  └─ C  +70.00%
  └─ A     +10.00%
`)
}

func TestLongOutputIsCutUnlessAllIsAsked(t *testing.T) {
	table, nodes := render.NewTable("name"), []render.Node{{Name: "n0"}}
	var notes []string
	for i := range 500 {
		name := fmt.Sprint("n", i)
		table.Add(render.Text(name))
		notes = append(notes, name)
		if i > 0 {
			nodes = append(nodes, render.Node{Name: name, Parent: fmt.Sprint("n", i/5), Weight: 1 / float64(i)})
		}
	}
	for name, draw := range map[string]func(*render.Printer){
		"table": func(p *render.Printer) { p.Table(table) },
		"list":  func(p *render.Printer) { p.List("Notes", notes) },
		"tree":  func(p *render.Printer) { p.Tree(nodes) },
	} {
		short := printed(false, draw)
		rows := strings.Count(short, "\n") - 2
		if rows > 50 || !strings.Contains(short, fmt.Sprintf("and %d more; --all", 500-rows)) {
			t.Errorf("%s: got\n%s", name, short)
		}
		if lines := strings.Count(printed(true, draw), "\n"); lines != 501 {
			t.Errorf("%s: all of it has %d lines", name, lines)
		}
	}
}

func TestTextCannotControlATerminal(t *testing.T) {
	const text = "A\x1b[2J\r\a\u009b\u202e\x9bB"
	table := render.NewTable(text)
	table.Add(render.Text(text))
	table.Add(render.Int(1).As(text))
	var out strings.Builder
	p := render.NewPrinter(&out, noEnv)
	p.Titlef("%s", text)
	p.Textf("%s", text)
	p.Summary(render.Stat{Label: text, Value: render.Text(text), Detail: text})
	p.List(text, []string{text})
	p.Tree([]render.Node{{Name: text}})
	slog.New(render.NewLogHandler(&out, slog.LevelInfo, noEnv)).With(text, text).Info(text)
	for _, format := range []render.Format{render.FormatTable, render.FormatCSV, render.FormatJSON} {
		if err := p.Show(format, output(table)); err != nil {
			t.Fatal(err)
		}
	}
	if got := out.String(); strings.ContainsAny(got, "\x1b\r\a\u009b\u202e") || strings.Contains(got, "\x9b") {
		t.Errorf("got %q", got)
	}
}

func TestCSVHoldsNoFormulas(t *testing.T) {
	table := render.NewTable("=name", "weight")
	for _, text := range []string{"=1+1", "+1", "-1", "@SUM(A1)", "\t=1", `a,"b"`, "BRK-B"} {
		table.Add(render.Text(text), render.Percent(-0.125, 0))
	}
	var out strings.Builder
	if err := render.CSV(&out, table); err != nil {
		t.Fatal(err)
	}
	same(t, out.String(), `
'=name,weight
'=1+1,-0.125
'+1,-0.125
'-1,-0.125
'@SUM(A1),-0.125
' =1,-0.125
"a,""b""",-0.125
BRK-B,-0.125
`)
}

func TestJSON(t *testing.T) {
	table := render.NewTable("z", "a")
	table.Add(render.Text("R&D\u202e"), render.Cell{})
	var out strings.Builder
	err := render.JSON(&out, struct {
		Rows   *render.Table
		Notes  []string
		Cash   decimal.Decimal
		Price  decimal.NullDecimal
		Sharpe float64
	}{Rows: table, Cash: decimal.RequireFromString("0.10000000000000000001"), Sharpe: math.Inf(1)})
	if err != nil {
		t.Fatal(err)
	}
	same(t, strings.Join(strings.Fields(out.String()), ""),
		`{"Rows":[{"z":"R&D\u202e","a":null}],"Notes":[],"Cash":0.10000000000000000001,"Price":null,"Sharpe":null}`)
}

func TestLog(t *testing.T) {
	var out strings.Builder
	log := slog.New(render.NewLogHandler(&out, slog.LevelInfo, noEnv))
	log.Debug("hidden")
	log.Info("sent", "orders", 3)
	log.With("book", "main").WithGroup("order").Warn("refused", "why", "no borrow")
	same(t, out.String(), "sent orders=3\nwarning: refused book=main order.why=\"no borrow\"\n")
}

func TestAFailedWriteIsReported(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	for _, format := range []render.Format{render.FormatTable, render.FormatCSV, render.FormatJSON} {
		err := render.NewPrinter(w, noEnv).Show(format, output(render.NewTable("a")))
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%s: got %v", format, err)
		}
	}
}

func output(t *render.Table) render.Output {
	return render.Output{Text: func(p *render.Printer) { p.Table(t) }, JSON: t, CSV: t}
}

func TestSelectReordersAndRenamesColumns(t *testing.T) {
	table := render.NewTable("id", "kind", "status")
	table.Add(render.ID(7), render.Text("flatten"), render.Words("awaiting_approval"))
	var out strings.Builder
	if err := render.CSV(&out, table.Select("status", "id as run")); err != nil {
		t.Fatal(err)
	}
	if want := "status,run\nawaiting_approval,7\n"; out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
}
