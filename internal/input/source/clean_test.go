package source_test

import (
	"fmt"
	"maps"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// Every other form is compared with these. Their symbols are the ones that parsers get wrong.
const (
	cleanPrices = `date,BRK.B,NA,ON,TRUE
2024-03-12,1405.5,25,75.1,3.5
2024-03-13,1410.25,,76.2,3.25
2024-03-14,1399,26.5,74.3,3.75
`
	cleanSignals = `symbol,signal
BRK.B,0.5
NA,-1.25
ON,0.75
TRUE,-0.125
`
)

var (
	symbols    = []string{"BRK.B", "NA", "ON", "TRUE"}
	closes     = [][]float64{{1405.5, 1410.25, 1399}, {25, math.NaN(), 26.5}, {75.1, 76.2, 74.3}, {3.5, 3.25, 3.75}}
	wantPrices = &signals.Prices{Times: []time.Time{march(12), march(13), march(14)}, Symbols: symbols, Close: closes}

	wantSignals = map[string]float64{"BRK.B": 0.5, "NA": -1.25, "ON": 0.75, "TRUE": -0.125}
	now         = march(15).Add(10 * time.Hour)
)

func march(day int) time.Time { return time.Date(2024, time.March, day, 0, 0, 0, 0, clock.NewYork) }

// form is one way to save an input.
type form struct {
	name, data string
	set        string // Settings that it needs, separated by spaces.
	says       string // Part of a note, or of the error if it is refused.
}

func file(tb testing.TB, data string) string { return must.Write(tb, tb.TempDir(), "input.csv", data) }

// reader reads the clean files, unless the settings name others.
func reader(tb testing.TB, set ...string) source.Reader {
	tb.Helper()
	dir := tb.TempDir()
	defaults := []string{"prices.path=" + must.Write(tb, dir, "p.csv", cleanPrices),
		"signals.path=" + must.Write(tb, dir, "s.csv", cleanSignals), "book.lookback=2"}
	s, err := config.Load(config.Sources{Set: append(defaults, set...)})
	if err != nil {
		tb.Fatal(err)
	}
	return source.Reader{Settings: s, Needs: plan.Needs(s), Clock: clock.NewVirtual(now)}
}

func read(t *testing.T, r source.Reader, asOf time.Time) *source.Reading {
	t.Helper()
	reading, err := r.Read(t.Context(), asOf)
	if err != nil {
		t.Fatal(err)
	}
	return reading
}

func (f form) reader(t *testing.T, key string) source.Reader {
	return reader(t, append(strings.Fields(f.set), key+"="+file(t, f.data))...)
}

// accepted reads each form as the setting's file, and checks the reading and its notes.
func accepted(t *testing.T, key string, check func(*testing.T, *source.Reading), forms []form) {
	t.Helper()
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) {
			reading := read(t, f.reader(t, key), time.Time{})
			check(t, reading)
			noted(t, reading.Inputs.Notes, f.says)
		})
	}
}

func refused(t *testing.T, key string, class fault.Class, forms []form) {
	t.Helper()
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) { fails(t, f.reader(t, key), time.Time{}, class, f.says) })
	}
}

func fails(t *testing.T, r source.Reader, asOf time.Time, class fault.Class, says string) {
	t.Helper()
	_, err := r.Read(t.Context(), asOf)
	if fault.Of(err) != class || !strings.Contains(err.Error(), says) {
		t.Fatalf("got %v (class %d), want class %d and %q", err, fault.Of(err), class, says)
	}
}

func noted(t *testing.T, notes []string, says string) {
	t.Helper()
	if !strings.Contains(strings.Join(notes, "\n"), says) {
		t.Errorf("notes %q lack %q", notes, says)
	}
}

// spell prints floats exactly, and lets NaN equal NaN.
func spell(p *signals.Prices) string { return fmt.Sprint(p.Times, p.Symbols, p.Close) }

func samePrices(t *testing.T, got, want *signals.Prices) {
	t.Helper()
	if spell(got) != spell(want) {
		t.Errorf("prices\n got %s\nwant %s", spell(got), spell(want))
	}
}

// isClean checks that a reading is that of the clean files.
func isClean(t *testing.T, r *source.Reading) {
	t.Helper()
	samePrices(t, r.Prices, wantPrices)
	if !maps.Equal(r.Inputs.Signals, wantSignals) || len(r.Inputs.Unusable) > 0 {
		t.Errorf("signals %v and unusable %v, want %v", r.Inputs.Signals, r.Inputs.Unusable, wantSignals)
	}
}

func TestCleanFiles(t *testing.T) {
	reading := read(t, reader(t), time.Time{})
	isClean(t, reading)
	if len(reading.Inputs.Notes) > 0 || reading.Feed.Dated {
		t.Errorf("notes %q, dated %t", reading.Inputs.Notes, reading.Feed.Dated)
	}
}

// swap replaces each old string of the pairs by the new one.
func swap(s string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(s) }

// long writes a row for each clean price, from its date, symbol and value.
func long(header, row string) string {
	text := header
	for day := range 3 {
		for i, symbol := range symbols {
			if v := closes[i][day]; !math.IsNaN(v) {
				text += swap(row, "{date}", march(12+day).Format(time.DateOnly), "{symbol}",
					symbol, "{close}", fmt.Sprint(v))
			}
		}
	}
	return text
}
