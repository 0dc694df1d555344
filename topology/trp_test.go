package topology_test

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/topology"
)

// forTRP runs a property on every kind of tree, with a random ρ.
func forTRP(t *testing.T, property func(t *testing.T, in topology.Input, opts topology.Options, random *rand.Rand)) {
	t.Helper()
	t.Parallel()
	forMarkets(t, 60, func(t *testing.T, in topology.Input, random *rand.Rand) {
		for _, variant := range []string{
			"trp-mst", "trp-mst,root=max-signal", "trp-mst,root=fixed,root_symbol=S00000",
			"trp-sector", "trp-sector,attach=dfs", "trp-sector,anchors=", "trp-groups",
		} {
			opts := anchored(variant)
			opts.TRP.Rho = min(1, 1.2*random.Float64())
			t.Run(variant, func(t *testing.T) { property(t, in, opts, random) })
		}
	})
}

func withSignals(in topology.Input, change func(signal float64) float64) topology.Input {
	in.Signals = maps.Clone(in.Signals)
	for _, symbol := range in.Symbols {
		in.Signals[symbol] = change(in.Signals[symbol])
	}
	return in
}

func TestTRP_RhoZeroGivesTheNormalisedSignals(t *testing.T) {
	forTRP(t, func(t *testing.T, in topology.Input, opts topology.Options, _ *rand.Rand) {
		opts.TRP.Rho = 0
		gross := floats.Norm(slices.Collect(maps.Values(in.Signals)), 1)
		got := rawBySymbol(allocate(t, in, opts))
		for symbol, signal := range in.Signals {
			near(t, symbol, got[symbol], signal/gross, 1e-14)
		}
	})
}

func TestTRP_KeepsSignsAtAGrossOfOne(t *testing.T) {
	forTRP(t, func(t *testing.T, in topology.Input, opts topology.Options, _ *rand.Rand) {
		book, gross := allocate(t, in, opts), 0.0
		for _, w := range book.Weights {
			gross += math.Abs(in.Signals[w.Symbol] * w.Factor)
		}
		for _, w := range book.Weights {
			if w.Raw*in.Signals[w.Symbol] <= 0 {
				t.Fatalf("%s has signal %g but weight %g", w.Symbol, in.Signals[w.Symbol], w.Raw)
			}
			near(t, w.Symbol, w.Raw, w.Signal*w.Factor/gross, 1e-14)
		}
		near(t, "gross", floats.Norm(raw(book), 1), 1, 1e-14)
	})
}

func TestTRP_ScalingSignalsKeepsOrFlipsTheBook(t *testing.T) {
	forTRP(t, func(t *testing.T, in topology.Input, opts topology.Options, _ *rand.Rand) {
		opts.TRP.SignalFloor = 0
		want := raw(allocate(t, in, opts))
		for _, scale := range []float64{3.7, -0.4, 1e307, -1e-300} {
			for i, w := range raw(allocate(t, withSignals(in, func(s float64) float64 { return s * scale }), opts)) {
				near(t, name(i), w*math.Copysign(1, scale), want[i], 1e-14)
			}
		}
	})
}

func TestTRP_FactorsFollowTheTree(t *testing.T) {
	forTRP(t, func(t *testing.T, in topology.Input, opts topology.Options, _ *rand.Rand) {
		book, rho := allocate(t, in, opts), opts.TRP.Rho
		nodes, below, widest := map[string]topology.Node{}, map[string][]float64{}, 1
		for k, node := range book.Tree {
			if parent, seen := nodes[node.Parent]; k > 0 && (!seen || node.Depth != parent.Depth+1) {
				t.Fatalf("%+v does not follow its parent %+v", node, parent)
			}
			nodes[node.Name], widest = node, max(widest, node.Children)
			below[node.Parent] = append(below[node.Parent], node.Factor)
		}
		near(t, "the root's factor", book.Tree[0].Factor, 1, 0)
		for _, node := range book.Tree {
			b := float64(len(below[node.Name]))
			near(t, node.Name+"'s children", float64(node.Children), b, 0)
			if b > 0 {
				near(t, "the factors under "+node.Name, floats.Sum(below[node.Name]),
					(b*(1-rho)+rho)*node.Factor, 1e-12)
				near(t, node.Name+"'s alpha", node.Alpha*node.Factor, below[node.Name][0], 1e-15)
			}
			if least := math.Pow(1-rho+rho/float64(widest), float64(node.Depth)); node.Factor < least*(1-1e-12) ||
				node.Factor > 1 {
				t.Fatalf("%+v has a factor outside [%g, 1]", node, least)
			}
		}
		for _, w := range book.Weights {
			near(t, w.Symbol, w.Factor, nodes[w.Symbol].Factor, 0)
		}
	})
}

func TestTRP_IsLipschitzInTheSignals(t *testing.T) {
	forTRP(t, func(t *testing.T, in topology.Input, opts topology.Options, random *rand.Rand) {
		if opts.TRP.Root == "max-signal" {
			opts.TRP.Root = "hub" // The bound is for a fixed tree.
		}
		opts.TRP.SignalFloor = 0
		a := allocate(t, in, opts)
		b := allocate(t, withSignals(in, func(s float64) float64 { return s + 0.05*random.NormFloat64() }), opts)
		var change, grossA, grossB float64
		for i, w := range a.Weights {
			change += math.Abs(w.Signal - b.Weights[i].Signal)
			grossA += math.Abs(w.Signal * w.Factor)
			grossB += math.Abs(b.Weights[i].Signal * b.Weights[i].Factor)
		}
		if moved, bound := floats.Distance(raw(a), raw(b), 1), 2*change/min(grossA, grossB); moved > bound+1e-14 {
			t.Fatalf("the weights moved by %g, more than %g", moved, bound)
		}
	})
}

// The paper's search, written out: claim every anchor, then explore from each in turn.
func TestSector_DFSMatchesASearch(t *testing.T) {
	t.Parallel()
	forMarkets(t, 60, func(t *testing.T, in topology.Input, _ *rand.Rand) {
		opts, neighbours := anchored("trp-sector,attach=dfs"), map[string][]string{}
		for _, node := range allocate(t, in, options("trp-mst")).Tree[1:] {
			neighbours[node.Name] = append(neighbours[node.Name], node.Parent)
			neighbours[node.Parent] = append(neighbours[node.Parent], node.Name)
		}
		anchors := slices.DeleteFunc(slices.Clone(opts.TRP.Anchors), func(a string) bool { return in.Signals[a] == 0 })
		want, under := map[string]string{"@market": ""}, map[string]string{}
		for _, anchor := range anchors {
			want[anchor] = "@market"
		}
		var explore func(anchor, u string)
		explore = func(anchor, u string) {
			under[u] = anchor
			for _, v := range neighbours[u] {
				if _, claimed := want[v]; !claimed {
					want[v] = u
					explore(anchor, v)
				}
			}
		}
		for _, anchor := range anchors {
			explore(anchor, anchor)
		}
		if len(anchors) == 0 {
			return
		}
		book := allocate(t, in, opts)
		if got := parents(book); !maps.Equal(got, want) {
			t.Fatalf("parents = %v, want %v", got, want)
		}
		for _, w := range book.Weights {
			if w.Anchor != under[w.Symbol] {
				t.Fatalf("%s is under %s, want %s", w.Symbol, w.Anchor, under[w.Symbol])
			}
		}
	})
}

// fan returns series whose correlations are the cosines of the angles between them, in degrees.
// Their spanning tree is a path in the order of the angles.
func fan(degrees ...float64) topology.Input {
	var returns [][]float64
	for _, angle := range degrees {
		sin, cos := math.Sincos(angle * math.Pi / 180)
		returns = append(returns, []float64{cos, -cos, sin, -sin})
	}
	return inputOf(returns...)
}

func TestTRP_Trees(t *testing.T) {
	t.Parallel()
	// The path 0-1-2-3-4, with its longest edge between 1 and 2. S00000 has no signal.
	in := fan(0, 10, 40, 50, 55)
	in.Signals = map[string]float64{name(1): 1, name(2): -2, name(3): 3, name(4): -3}
	for settings, c := range map[string]struct{ parents, note string }{
		"trp-mst":                                     {"- 2 . 2 3", ""},
		"trp-mst,root=max-signal":                     {"- 2 3 . 3", ""},
		"trp-mst,root=fixed,root_symbol=S00004":       {"- 2 3 4 .", ""},
		"anchors=S00000 S00004":                       {"@ 0 3 4 @", ""},
		"anchors=S00004 S00000,attach=dfs":            {"@ 0 1 2 @", ""},
		"anchors=S00000 S00004,anchors_need_signal=1": {"- 2 3 4 @", "inactive: S00000"},
		"anchors=XLK":                                 {"- @ 1 2 3", "arbitrary place"},
	} {
		book := allocate(t, in, options(settings))
		above, got := parents(book), []string{}
		for _, symbol := range in.Symbols {
			parent, present := above[symbol]
			if !present {
				parent = "-"
			} else if parent == "" {
				parent = "."
			}
			got = append(got, strings.TrimSuffix(strings.TrimPrefix(parent, "S0000"), "market"))
		}
		if strings.Join(got, " ") != c.parents {
			t.Errorf("%s: parents = %v, want %s", settings, got, c.parents)
		}
		if notes := strings.Join(book.Notes, "\n"); !strings.Contains(notes, c.note) ||
			(notes == "") != (c.note == "") {
			t.Errorf("%s: notes = %q, want %q", settings, notes, c.note)
		}
		near(t, settings+": the weight without a signal", rawBySymbol(book)[name(0)], 0, 0)
	}
}

func TestTRP_ExcludesWhatIsInactive(t *testing.T) {
	t.Parallel()
	in := inputOf(ordinary.generate(5, 40, 1)...)
	clear(in.Returns[0][20:])
	clear(in.Returns[1][21:])
	in.Signals[name(2)], in.Signals["A"] = -1e-3, 1
	delete(in.Signals, name(3))
	book := allocate(t, in, options("trp-mst"))
	if got := slices.Sorted(maps.Keys(rawBySymbol(book))); !slices.Equal(got, []string{name(1), name(4)}) {
		t.Errorf("active: %v", got)
	}
	want := []topology.Exclusion{
		{Symbol: "A", Reason: "no returns"},
		{Symbol: name(0), Reason: "trp.activity_floor"},
		{Symbol: name(2), Reason: "trp.signal_floor"},
	}
	if !slices.EqualFunc(book.Excluded, want, func(a, b topology.Exclusion) bool {
		return a.Symbol == b.Symbol && strings.Contains(a.Reason, b.Reason)
	}) {
		t.Errorf("excluded: %v, want %v", book.Excluded, want)
	}
}

func TestGroups_NamesEveryGroupOnce(t *testing.T) {
	t.Parallel()
	in := fan(0, 10, 20, 30, 40)
	in.Groups = map[string][]string{
		name(0): {"Energy", "Oil"}, name(1): {"Energy", ""}, name(2): {"Energy/Oil"}, name(3): {"market", "Oil"},
		"UNPRICED": {"Empty", "Empty"},
	}
	book := allocate(t, in, options("trp-groups"))
	want := map[string]string{
		name(0): "@Energy/Oil", name(1): "@Energy/unclassified", name(2): "@Energy/Oil (2)/unclassified",
		name(3): "@market (2)/Oil", name(4): "@unclassified/unclassified",
	}
	above := parents(book)
	for symbol, parent := range want {
		if above[symbol] != parent {
			t.Errorf("%s hangs from %q, want %q", symbol, above[symbol], parent)
		}
	}
	// The root, four groups, five subgroups and five symbols.
	if len(book.Tree) != 15 || len(above) != 15 || len(book.Notes) != 1 {
		t.Errorf("tree %v, notes %q", book.Tree, book.Notes)
	}
	near(t, "the factor under Energy", book.Weights[0].Factor, (0.5+0.5/4)*(0.5+0.5/2), 0)
}
