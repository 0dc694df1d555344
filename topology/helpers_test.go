package topology_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/topology"
)

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if math.IsNaN(got-want) || math.Abs(got-want) > tolerance {
		t.Fatalf("%s = %.17g, want %.17g within %g", what, got, want, tolerance)
	}
}

func allocate(t testing.TB, in topology.Input, opts topology.Options) *topology.Book {
	t.Helper()
	book, err := topology.Allocate(in, opts)
	must.OK(t, err)
	return book
}

// variants lists every method and every word that changes one, in the form that options takes.
func variants() []string {
	return []string{
		"trp-sector", "trp-sector,attach=dfs", "trp-sector,anchors_need_signal=true", "trp-groups",
		"trp-mst", "trp-mst,root=max-signal", "trp-mst,covariance=realized",
		"nrp", "nrp,normalize=softmax", "nrp,normalize=proportional,adjacency=unit",
		"erc", "erc,covariance=ledoit-wolf", "erc,covariance=realized", "erc-centrality",
		"erc-centrality,favour=central",
		"hrp", "hrp,linkage=average", "hrp,linkage=complete", "hrp,linkage=ward", "hrp,correlation=gmsc",
		"hrp,covariance=ledoit-wolf", "hrp-peripheral", "hrp-peripheral,correlation=gmsc,closeness=reversed",
		"equal", "inverse-vol", "min-variance", "min-variance,covariance=ledoit-wolf",
		"min-variance,covariance=realized",
	}
}

// options changes the defaults by key=value settings, which commas may join. The section of a key is
// optional, and a word alone is the method.
func options(settings ...string) topology.Options {
	o := topology.DefaultOptions()
	words := map[string]*string{
		"method": &o.Method, "covariance": &o.Covariance,
		"root": &o.TRP.Root, "root_symbol": &o.TRP.RootSymbol, "attach": &o.TRP.Attach,
		"adjacency": &o.NRP.Adjacency, "normalize": &o.NRP.Normalize, "favour": &o.ERC.Favour,
		"correlation": &o.HRP.Correlation, "linkage": &o.HRP.Linkage, "closeness": &o.HRP.Closeness,
	}
	for setting := range strings.SplitSeq(strings.Join(settings, ","), ",") {
		key, value, found := strings.Cut(setting, "=")
		if !found {
			key, value = "method", key
		}
		var err error
		switch key = key[strings.Index(key, ".")+1:]; key {
		case "rho":
			o.TRP.Rho, err = strconv.ParseFloat(value, 64)
		case "signal_floor":
			o.TRP.SignalFloor, err = strconv.ParseFloat(value, 64)
		case "activity_window":
			o.TRP.ActivityWindow, err = strconv.Atoi(value)
		case "select":
			o.HRP.Select, err = strconv.Atoi(value)
		case "anchors_need_signal":
			o.TRP.AnchorsNeedSignal, err = strconv.ParseBool(value)
		case "anchors":
			o.TRP.Anchors = strings.Fields(value)
		default:
			*words[key] = value
		}
		if err != nil {
			panic(err)
		}
	}
	return o
}

func name(i int) string { return fmt.Sprintf("S%05d", i) }

// inputOf names the rows S00000 and on, and gives them signals of both signs and two levels of groups.
func inputOf(returns ...[]float64) topology.Input {
	in := topology.Input{Returns: returns, Signals: map[string]float64{}, Groups: map[string][]string{}}
	for i := range returns {
		in.Symbols = append(in.Symbols, name(i))
		in.Signals[name(i)] = float64(i*7%11) - 4.5
		in.Groups[name(i)] = []string{strconv.Itoa(i % 3), strconv.Itoa(i % 7)}
	}
	return in
}

// loadings are the parts of a return that come from the market, one of 11 sectors, a basket of about
// 12 names within it, and noise.
type loadings struct{ market, sector, basket, noise float64 }

var (
	ordinary     = loadings{1, 0.7, 0.5, 1.2}
	uncorrelated = loadings{noise: 1}
)

// generate returns the same bits on any machine, so its shocks are sums of uniform numbers.
func (l loadings) generate(names, days int, seed uint64) [][]float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	uniform := func() float64 { return float64(float64(random.Uint64()>>11) / (1 << 53)) }
	shocks := func(count int, loading float64) [][]float64 {
		rows := make([][]float64, count)
		for i := range rows {
			rows[i] = make([]float64, days)
			for t := range rows[i] {
				rows[i][t] = float64(2 * loading * (uniform() + uniform() + uniform() - 1.5))
			}
		}
		return rows
	}
	market, sectors, baskets := shocks(1, l.market), shocks(11, l.sector), shocks(max(11, names/12), l.basket)
	returns := shocks(names, l.noise)
	for _, row := range returns {
		basket, vol := int(uniform()*float64(len(baskets))), 0.008*(0.6+uniform())
		for t := range row {
			row[t] = vol * (row[t] + market[0][t] + sectors[basket%11][t] + baskets[basket][t])
		}
	}
	return returns
}

func rawBySymbol(book *topology.Book) map[string]float64 {
	weights := map[string]float64{}
	for _, w := range book.Weights {
		weights[w.Symbol] = w.Raw
	}
	return weights
}

func raw(book *topology.Book) []float64 {
	weights := make([]float64, len(book.Weights))
	for i, w := range book.Weights {
		weights[i] = w.Raw
	}
	return weights
}

func parents(book *topology.Book) map[string]string {
	above := map[string]string{}
	for _, node := range book.Tree {
		above[node.Name] = node.Parent
	}
	return above
}

// forMarkets runs a property on seeded markets of 1 to 60 names, often with fewer days than names.
func forMarkets(t *testing.T, count uint64, property func(t *testing.T, in topology.Input, random *rand.Rand)) {
	t.Helper()
	for seed := range count {
		t.Run(fmt.Sprintf("seed %d", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			market := loadings{1 + random.Float64(), random.Float64(), random.Float64(), 0.2 + random.Float64()}
			in := inputOf(market.generate(1+random.IntN(60), 20+random.IntN(60), seed)...)
			for _, symbol := range in.Symbols {
				in.Signals[symbol] = math.Copysign(0.01+random.ExpFloat64(), random.NormFloat64())
			}
			property(t, in, random)
		})
	}
}

// anchored returns a variant's options, with some of the names that inputOf gives as anchors.
func anchored(settings ...string) topology.Options {
	return options(append([]string{"anchors=S00001 S00004 S00009 S00020", "select=7"}, settings...)...)
}
