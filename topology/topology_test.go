package topology_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/topology"
)

// checkBook checks what every book promises.
func checkBook(t *testing.T, in topology.Input, opts topology.Options, book *topology.Book) {
	t.Helper()
	_, err := json.Marshal(book) // Fails on any NaN or infinity.
	must.OK(t, err)
	near(t, opts.Method+": gross", floats.Norm(raw(book), 1), 1, 1e-12)
	if !topology.NeedsSignals(opts.Method) && slices.Min(raw(book)) < 0 {
		t.Fatalf("%s is short: %v", opts.Method, raw(book))
	}
	if len(book.Weights)+len(book.Excluded) != len(in.Symbols) {
		t.Fatalf("%s: %d symbols, %d weights, %d excluded",
			opts.Method, len(in.Symbols), len(book.Weights), len(book.Excluded))
	}
}

func TestAllocate_InputOrderChangesNothing(t *testing.T) {
	t.Parallel()
	forMarkets(t, 40, func(t *testing.T, in topology.Input, random *rand.Rand) {
		in.Returns[len(in.Returns)/2] = in.Returns[0] // A duplicate makes ties.
		shuffled := topology.Input{Signals: in.Signals, Groups: in.Groups}
		for _, i := range random.Perm(len(in.Symbols)) {
			shuffled.Symbols = append(shuffled.Symbols, in.Symbols[i])
			shuffled.Returns = append(shuffled.Returns, slices.Clone(in.Returns[i]))
		}
		symbols, returns := slices.Clone(shuffled.Symbols), slices.Concat(shuffled.Returns...)
		for _, variant := range variants() {
			opts := anchored(variant)
			book := allocate(t, in, opts)
			checkBook(t, in, opts, book)
			if !reflect.DeepEqual(book, allocate(t, shuffled, opts)) {
				t.Errorf("%s depends on the order", variant)
			}
		}
		if !slices.Equal(symbols, shuffled.Symbols) || !slices.Equal(returns, slices.Concat(shuffled.Returns...)) {
			t.Error("the input was modified")
		}
	})
}

func TestAllocate_TheUnitOfReturnsChangesNothing(t *testing.T) {
	t.Parallel()
	in, percent := inputOf(ordinary.generate(40, 60, 1)...), inputOf(ordinary.generate(40, 60, 1)...)
	for _, row := range percent.Returns {
		floats.Scale(100, row)
	}
	for _, variant := range variants() {
		if !floats.EqualApprox(raw(allocate(t, in, anchored(variant))),
			raw(allocate(t, percent, anchored(variant))), 1e-9) {
			t.Errorf("%s depends on the unit", variant)
		}
	}
}

// awkward returns a few series, each of which may be constant, or a copy, mirror, near copy or
// blend of earlier ones, and whose sizes differ by up to eight orders of magnitude.
func awkward(seed uint64) [][]float64 {
	random := rand.New(rand.NewPCG(seed, 2))
	market := []loadings{ordinary, uncorrelated}[random.IntN(2)]
	returns := market.generate(1+random.IntN(1<<random.IntN(7)), 2+random.IntN(2<<random.IntN(6)), seed)
	kinds := random.Perm(7)[:1+random.IntN(3)]
	for i, row := range returns {
		earlier, other := returns[random.IntN(i+1)], returns[random.IntN(i+1)]
		switch kinds[random.IntN(len(kinds))] {
		case 0:
			copy(row, slices.Repeat([]float64{0.01 * float64(random.IntN(2))}, len(row)))
		case 1:
			copy(row, earlier)
		case 2:
			floats.ScaleTo(row, -2, earlier)
		case 3:
			floats.AddScaledTo(row, earlier, math.Pow(10, -float64(random.IntN(14))), row)
		case 4:
			floats.AddTo(row, earlier, other)
		case 5:
			floats.Scale(math.Pow(10, 2-8*random.Float64()), row)
		}
	}
	return returns
}

// A method may refuse only where there is no answer to give, and what it does give must be right.
func TestAllocate_DegenerateReturns(t *testing.T) {
	t.Parallel()
	for seed := range uint64(400) {
		in := inputOf(awkward(seed)...)
		t.Run(name(int(seed)), func(t *testing.T) {
			for _, variant := range variants() {
				opts := anchored(variant)
				book, err := topology.Allocate(in, opts)
				if err != nil {
					checkRefusal(t, in, opts, err)
					continue
				}
				checkBook(t, in, opts, book)
				switch opts.Method {
				case "erc":
					checkEqualRisk(t, covariance(returnsIn(book, in), opts.Covariance), raw(book))
				case "min-variance":
					checkMinVariance(t, covariance(returnsIn(book, in), opts.Covariance), raw(book))
				}
			}
		})
	}
}

func returnsIn(book *topology.Book, in topology.Input) [][]float64 {
	var returns [][]float64
	for _, w := range book.Weights {
		returns = append(returns, in.Returns[slices.Index(in.Symbols, w.Symbol)])
	}
	return returns
}

func checkRefusal(t *testing.T, in topology.Input, opts topology.Options, refusal error) {
	t.Helper()
	says := func(text string) bool { return strings.Contains(refusal.Error(), text) }
	switch {
	case says("no symbol is active"):
		for _, row := range in.Returns {
			recent := row[max(0, len(row)-opts.TRP.ActivityWindow):]
			near(t, "activity", floats.Norm(recent, 1)/float64(len(recent)), 0, opts.TRP.ActivityFloor)
		}
	case says("no symbol has any variance"):
		for _, row := range in.Returns {
			near(t, "range", slices.Max(row), slices.Min(row), 1e-10*math.Abs(row[0]))
		}
	case says("long-only mix") || says("riskless mix"):
		// Minimum variance, with every series at one scale, must find that mix.
		opts.Method = "min-variance"
		returns := returnsIn(allocate(t, in, opts), in)
		if opts.Covariance != "ledoit-wolf" {
			for i, row := range returns {
				returns[i] = floats.ScaleTo(slices.Clone(row),
					1/math.Sqrt(covariance(returns[i:i+1], opts.Covariance).At(0, 0)), row)
			}
		}
		sigma := covariance(returns, opts.Covariance)
		_, variance := marginal(sigma, raw(allocate(t, inputOf(returns...), opts)))
		near(t, refusal.Error()+": the least variance", variance/sigma.Trace()*float64(len(returns)), 0, 1e-4)
	default:
		t.Fatal(refusal)
	}
}

func TestAllocate_OneSymbolTakesTheWholeBook(t *testing.T) {
	t.Parallel()
	in := inputOf([]float64{0.01, -0.02})
	for _, variant := range variants() {
		opts, want := options(variant), 1.0
		if topology.NeedsSignals(opts.Method) {
			want = -1
		}
		near(t, variant, allocate(t, in, opts).Weights[0].Raw, want, 0)
	}
}

func TestAllocate_AHedgedPairHasNoEqualRiskButNoVariance(t *testing.T) {
	t.Parallel()
	in := inputOf([]float64{0.01, -0.02, 0.04}, []float64{-0.03, 0.06, -0.12}, []float64{0.01, 0.01, 0.01})
	if _, err := topology.Allocate(in, options("erc")); err == nil ||
		!strings.Contains(err.Error(), "no weights give equal risk") {
		t.Errorf("erc: error = %v", err)
	}
	book := allocate(t, in, options("min-variance"))
	near(t, "the calmer side", book.Weights[0].Raw, 0.75, 1e-12)
	if len(book.Notes) != 1 || len(book.Excluded) != 1 || book.Excluded[0].Symbol != name(2) {
		t.Errorf("notes %q, excluded %v", book.Notes, book.Excluded)
	}
}

func TestAllocate_RefusesBadInput(t *testing.T) {
	t.Parallel()
	type input = topology.Input
	for _, c := range []struct {
		settings string
		spoil    func(in *input)
		want     string
	}{
		{"erc", func(in *input) { *in = input{} }, "no symbol has returns"},
		{"erc", func(in *input) { in.Returns = in.Returns[1:] }, "3 symbols but 2 rows"},
		{"erc", func(in *input) { in.Returns[0] = in.Returns[0][:1] }, "expected at least 2"},
		{"erc", func(in *input) { in.Returns[2] = nil }, `"S00002" has 0 returns; expected 4`},
		{"erc", func(in *input) { in.Symbols[2] = name(0) }, `"S00000" appears twice`},
		{"erc", func(in *input) { in.Symbols[0] = "@market" }, "cannot be a symbol"},
		{"hrp", func(in *input) { in.Returns[1][2] = math.NaN() }, `return 3 of "S00001" is NaN`},
		{"trp-mst", func(in *input) { in.Returns[1][1] = math.Inf(-1) }, `return 2 of "S00001" is -Inf`},
		{"trp-mst", func(in *input) { in.Signals = nil }, "there are no signals"},
		{"trp-mst", func(in *input) { in.Signals[name(1)] = math.NaN() }, `signal of "S00001" is NaN`},
		{"trp-mst", func(in *input) { in.Signals["A"] = math.Inf(1) }, `signal of "A" is +Inf`},
		{"trp-groups", func(in *input) { in.Groups = nil }, "set book.groups"},
		{"anchors=S00000,signal_floor=9", nil, "no symbol is active"},
		{"trp-mst,root=fixed", nil, "trp.root_symbol is not set"},
		{"trp-mst,root=fixed,root_symbol=SPY", nil, `"SPY" is not active`},
		{"rho=1.5", nil, "trp.rho is 1.5; expected 0 to 1"},
		{"rho=NaN", nil, "trp.rho is NaN"},
		{"activity_window=0", nil, "trp.activity_window is 0"},
		{"hrp-peripheral,select=0", nil, "hrp.select is 0"},
		{"hrp,linkage=median", nil, `hrp.linkage is "median"; expected one of single, average`},
		{"kelly", nil, `book.method is "kelly"`},
	} {
		in := fan(0, 10, 20)
		if c.spoil != nil {
			c.spoil(&in)
		}
		_, err := topology.Allocate(in, options(c.settings))
		if err == nil || !strings.Contains(err.Error(), c.want) || fault.Of(err) != fault.Input {
			t.Errorf("%s: error = %v, want bad input: %s", c.settings, err, c.want)
		}
	}
}
