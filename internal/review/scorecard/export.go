package scorecard

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/view/render"
)

// jsonObject is an object whose members, which keep their order, come from a list such as allFigures.
type jsonObject []jsonMember

type jsonMember struct {
	key   string
	value any
}

func (o jsonObject) MarshalJSON() ([]byte, error) {
	out := bytes.NewBufferString("{")
	for i, m := range o {
		if i > 0 {
			out.WriteByte(',')
		}
		fmt.Fprintf(out, "%q:", m.key)
		if err := render.JSON(out, m.value); err != nil {
			return nil, err
		}
	}
	return append(out.Bytes(), '}'), nil
}

type backtestJSON struct {
	From         render.Cell    `json:"from"`
	To           render.Cell    `json:"to"`
	Every        string         `json:"every"`
	Frictionless bool           `json:"frictionless"`
	Bootstrap    *bootstrapJSON `json:"bootstrap,omitempty"`
	Sweep        *sweepJSON     `json:"sweep,omitempty"`
	Results      []jsonObject   `json:"results"`
	Benchmark    *jsonObject    `json:"benchmark"`
	Notes        []string       `json:"notes"`
}

type bootstrapJSON struct {
	Runs   int    `json:"runs"`
	Sample int    `json:"sample"`
	Seed   uint64 `json:"seed"`
}

func (c Card) document() backtestJSON {
	doc := backtestJSON{Every: c.Options.Every.String(), Frictionless: c.Options.Frictionless, Notes: c.Notes}
	doc.From, doc.To = c.period()
	if c.Sample > 0 {
		doc.Bootstrap = &bootstrapJSON{c.Options.Bootstrap.Runs, c.Sample, c.Options.Bootstrap.Seed}
	}
	s := c.sweep()
	if s != nil {
		doc.Sweep = &sweepJSON{c.Points, render.Date(s.middle)}
	}
	if c.Benchmark != nil {
		doc.Benchmark = new(
			append(jsonObject{{"symbol", c.Benchmark.Method}}, measuresJSON(c.Benchmark, measuredFigures)...))
	}
	for _, r := range c.Results {
		o := append(jsonObject{{"method", r.Name()}, {"variant", r.Variant}, {"control", r.Control}},
			measuresJSON(r, allFigures)...)
		if c.Sample > 0 {
			o = append(o, jsonMember{"bootstrap", c.spreadsJSON(r)})
		}
		if s != nil {
			o = append(o, s.halvesJSON(r)...)
		}
		positions := render.NewTable("symbol", "qty")
		for _, symbol := range slices.Sorted(maps.Keys(r.Positions)) {
			positions.Add(render.Text(symbol), render.Shares(r.Positions[symbol]))
		}
		doc.Results = append(doc.Results, append(o, jsonMember{"positions", positions}, jsonMember{"notes", r.Notes}))
	}
	return doc
}

func measuresJSON(r *backtest.Result, figures []figure) jsonObject {
	var o jsonObject
	for _, f := range figures {
		o = append(o, jsonMember{f.key, f.cell(f.of(r))})
	}
	years := render.NewTable("year", "days", "return", "volatility", "max_drawdown")
	for _, y := range r.Years {
		years.Add(render.Int(y.Year), render.Int(y.Days), gainCell(y.Return),
			shareCell(y.Volatility), shareCell(y.MaxDrawdown))
	}
	return append(o, jsonMember{"years", years})
}

func (c Card) spreadsJSON(r *backtest.Result) jsonObject {
	var o jsonObject
	for _, f := range measuredFigures {
		var spread jsonObject
		for i, cell := range f.spreadCells(r) {
			spread = append(spread, jsonMember{spreadKeys[i], cell})
		}
		o = append(o, jsonMember{f.key, spread})
	}
	if rival := c.rival(r); rival != nil {
		o = append(o, jsonMember{"against", rival.Label()}, jsonMember{"higher_sharpe_share", wins(r, rival)})
	}
	return o
}

// flatTable has a row for each result, with every figure, each year's return, the spreads and
// the halves.
func (c Card) flatTable() *render.Table {
	t, s, years := render.NewTable(), c.sweep(), c.years()
	for i, r := range c.Results {
		var row []render.Cell
		add := func(key string, cell render.Cell) {
			if row = append(row, cell); i == 0 {
				t.Columns = append(t.Columns, key)
			}
		}
		add("method", render.Text(r.Name()))
		add("variant", render.Text(r.Variant))
		add("control", render.Bool(r.Control))
		for _, f := range allFigures {
			add(f.key, f.cell(f.of(r)))
		}
		for _, year := range years {
			add(fmt.Sprint("return_", year), yearReturn(r, year))
		}
		if c.Sample > 0 {
			for _, f := range measuredFigures {
				for k, cell := range f.spreadCells(r) {
					add(f.key+"_"+spreadKeys[k], cell)
				}
			}
		}
		if s != nil {
			add("points", render.Int(c.Points))
			for half, name := range halfKeys {
				keys, cells := s.half(r, half)
				for k, key := range keys {
					add(name+"_"+key, cells[k])
				}
			}
		}
		t.Add(row...)
	}
	return t
}

// WriteFills writes every simulated trade as CSV.
func (c Card) WriteFills(w io.Writer) error {
	t := render.NewTable("method", "variant", "date", "symbol", "intent", "qty", "price", "commission")
	for _, r := range c.Results {
		method, variant := render.Text(r.Name()), render.Text(r.Variant)
		for _, f := range r.Fills {
			t.Add(method, variant, render.Date(f.Day), render.Text(f.Symbol), render.Text(string(f.Intent)),
				render.Shares(f.Qty), render.Money(f.Price), render.Money(f.Commission))
		}
	}
	return render.CSV(w, t)
}
