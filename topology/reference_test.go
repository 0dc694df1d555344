package topology_test

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

func openShared(tb testing.TB, name string) *os.File {
	tb.Helper()
	file, err := os.Open(sharedtest.Path(tb, name))
	must.OK(tb, err)
	tb.Cleanup(func() { must.OK(tb, file.Close()) })
	return file
}

func sharedCSV(tb testing.TB, name string) [][]string {
	tb.Helper()
	rows, err := csv.NewReader(openShared(tb, name)).ReadAll()
	must.OK(tb, err)
	return rows
}

// number reads a cell; an empty one is NaN.
func number(tb testing.TB, cell string) float64 {
	tb.Helper()
	v, err := strconv.ParseFloat(cmp.Or(cell, "NaN"), 64)
	must.OK(tb, err)
	return v
}

func sharedPrices(tb testing.TB, name string) *signals.Prices {
	tb.Helper()
	rows, prices := sharedCSV(tb, name), new(signals.Prices)
	columns := map[string]int{}
	for column, header := range rows[0][1:] {
		columns[signals.Symbol(header)] = column + 1
		prices.Symbols = append(prices.Symbols, signals.Symbol(header))
	}
	slices.Sort(prices.Symbols)
	prices.Close = make([][]float64, len(prices.Symbols))
	for _, row := range rows[1:] {
		day, err := time.Parse(time.DateOnly, row[0])
		must.OK(tb, err)
		prices.Times = append(prices.Times, day)
		for i, symbol := range prices.Symbols {
			prices.Close[i] = append(prices.Close[i], number(tb, row[columns[symbol]]))
		}
	}
	return prices
}

// realMarket is the S&P 500 and its sector funds on 2024-03-08, with that day's signals.
type realMarket struct {
	prices  *signals.Prices
	signals map[string]float64
	groups  map[string][]string
	named   []string
}

func loadRealMarket(tb testing.TB) realMarket {
	tb.Helper()
	m := realMarket{
		prices:  sharedPrices(tb, "data/sp500_etf_2018_2024.csv"),
		signals: map[string]float64{}, groups: map[string][]string{},
	}
	for _, row := range sharedCSV(tb, "data/signals_2024-03-08.csv")[1:] {
		m.signals[signals.Symbol(row[0])] = number(tb, row[1])
		m.named = append(m.named, signals.Symbol(row[0]))
	}
	slices.Sort(m.named)
	for _, row := range sharedCSV(tb, "data/sectors.csv")[1:] {
		m.groups[signals.Symbol(row[0])] = row[1:]
	}
	return m
}

func (m realMarket) input(tb testing.TB, method string, lookback int) topology.Input {
	tb.Helper()
	prices := m.prices
	if !topology.NeedsSignals(method) {
		prices = prices.Select(m.named)
	}
	window, err := prices.Window(signals.WindowOptions{Lookback: lookback, MinCoverage: 0.9})
	must.OK(tb, err)
	return topology.Input{Symbols: window.Symbols, Returns: window.Returns, Signals: m.signals, Groups: m.groups}
}

// The expected books come from an independent implementation in numpy.
func TestAllocate_MatchesReference(t *testing.T) {
	t.Parallel()
	var list struct {
		Tolerance float64 `json:"tolerance"`
		Cases     []struct {
			File string            `json:"file"`
			Set  map[string]string `json:"set"`
		} `json:"cases"`
	}
	must.OK(t, json.NewDecoder(openShared(t, "expected/cases.json")).Decode(&list))
	market := loadRealMarket(t)
	for _, c := range list.Cases {
		t.Run(c.File, func(t *testing.T) {
			t.Parallel()
			var settings []string
			for key, value := range c.Set {
				if key != "book.lookback" && key != "book.groups" {
					settings = append(settings, key+"="+value)
				}
			}
			opts, lookback := options(settings...), int(number(t, cmp.Or(c.Set["book.lookback"], "252")))
			book := allocate(t, market.input(t, opts.Method, lookback), opts)
			got, above := rawBySymbol(book), parents(book)
			for _, row := range sharedCSV(t, "expected/"+c.File)[1:] {
				symbol := signals.Symbol(row[0])
				if _, ok := got[symbol]; !ok {
					t.Errorf("%s is missing", symbol)
				}
				near(t, symbol, got[symbol], number(t, row[1]), list.Tolerance)
				if len(row) > 2 && above[symbol] != row[2] {
					t.Errorf("%s hangs from %q, want %q", symbol, above[symbol], row[2])
				}
				delete(got, symbol)
			}
			for symbol, weight := range got {
				near(t, symbol, weight, 0, 0)
			}
		})
	}
}

func TestERC_MatchesSkfolio(t *testing.T) {
	t.Parallel()
	window, err := sharedPrices(t,
		"data/peers/skfolio_prices.csv").Window(signals.WindowOptions{Lookback: 1256, Simple: true})
	must.OK(t, err)
	got := rawBySymbol(allocate(t, topology.Input{Symbols: window.Symbols, Returns: window.Returns}, options("erc")))
	for _, row := range sharedCSV(t, "data/peers/skfolio_erc.csv")[1:] {
		near(t, row[0], got[row[0]], number(t, row[1]), 1e-5)
	}
}

func TestERC_MatchesTextbook(t *testing.T) {
	t.Parallel()
	var cases []struct {
		Name       string      `json:"name"`
		Covariance [][]float64 `json:"covariance"`
		Expected   []float64   `json:"expected"`
		Tolerance  float64     `json:"tolerance"`
	}
	must.OK(t, json.NewDecoder(openShared(t, "data/peers/erc_examples.json")).Decode(&cases))
	for _, c := range cases {
		// A row of the Cholesky factor, then its negative: returns with mean 0 and this covariance, to scale.
		n := len(c.Covariance)
		var cholesky mat.Cholesky
		if !cholesky.Factorize(mat.NewSymDense(n, slices.Concat(c.Covariance...))) {
			t.Fatalf("%s is not positive definite", c.Name)
		}
		var lower mat.TriDense
		cholesky.LTo(&lower)
		returns := make([][]float64, n)
		for i := range returns {
			for k := range n {
				returns[i] = append(returns[i], lower.At(i, k), -lower.At(i, k))
			}
		}
		for i, w := range allocate(t, inputOf(returns...), options("erc")).Weights {
			near(t, c.Name, w.Raw, c.Expected[i], c.Tolerance)
		}
	}
}

func BenchmarkRealMarket(b *testing.B) {
	market := loadRealMarket(b)
	for _, variant := range variants() {
		opts := options(variant)
		in := market.input(b, opts.Method, 252)
		b.Run(variant, func(b *testing.B) { measure(b, in, opts) })
	}
}
