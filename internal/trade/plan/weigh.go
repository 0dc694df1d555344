package plan

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/risk"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

// Weights is the book that the market data asks for, before any account is looked at.
type Weights struct {
	AsOf   time.Time
	Method string
	// Rows and Excluded are sorted by symbol.
	Rows     []Row
	Tree     []topology.Node
	Excluded []Exclusion
	Notes    []string
	// EffectiveNames is 1/Σ(w/gross)²: the size of an equal-weight book as concentrated as this.
	Gross, Net, EffectiveNames float64
	// Allocate is the time taken from the return window to raw weights.
	Allocate time.Duration
	// Last has the last close of each symbol in the window.
	Last map[string]float64
	// Groups is that of the inputs. It also places holdings that have no row.
	Groups *signals.Groups
	// Allocation is what the book was weighed from.
	Allocation *Allocation
	// Smoothed has the factors that trp.half_life gave, for the next plan's memory, or is nil.
	Smoothed map[string]float64
	// Sleeves are what [Net] has summed the book from, in order of name.
	Sleeves []Sleeve
	// Saved is the trading that netting has spared, as a share of capital: the changes in the sleeves'
	// parts since the last plan that cancel one another.
	Saved float64

	// shaping, if set, has the risk settings that the book is fitted to an account under.
	shaping *config.Settings
	history *history
	// doubted has the last close of each symbol that is left out for a recent jump.
	doubted map[string]float64
	// unscaled is the book before risk.target_volatility, if that has changed it.
	unscaled *Weights
}

// Closes yields the entries of Last.
func (w *Weights) Closes() iter.Seq2[string, float64] {
	if w.Method == Netted || w.history == nil {
		return maps.All(w.Last)
	}
	// A map that another core has filled is slow to walk.
	return func(yield func(string, float64) bool) {
		for i, symbol := range w.history.Symbols {
			if !yield(symbol, w.history.Last[i]) {
				return
			}
		}
	}
}

// Row is a real symbol of the tree or universe.
type Row struct {
	topology.Weight
	// Final is the weight after the risk step.
	Final float64
	// Steps lead from the tree's weight to Raw, and Reason says why they end at 0, if they do.
	Steps  []portfolio.Step
	Reason string

	// ceiling, if positive, is the size that the caps of the row's sleeves allow it together.
	ceiling float64
}

// Exclusion is a symbol of the feed or universe that got no weight.
type Exclusion struct {
	Symbol, Reason string
	// Freeze marks bad or missing data, which is no reason to trade: a holding is kept.
	Freeze bool
}

// Weigh returns the book that a first plan would aim at, of settings without sleeves. An empty book is
// an error, never an order to sell everything.
func Weigh(in portfolio.Inputs, s *config.Settings) (*Weights, error) {
	return WeighFor(map[string]portfolio.Inputs{portfolio.WholeBook: in}, s,
		portfolio.Account{Rules: portfolio.CurrentRules()})
}

// WeighFor weighs each sleeve's inputs and nets them: under an account's rules, with its memories and
// the jumps that its quotes confirm.
func WeighFor(inputs map[string]portfolio.Inputs, s *config.Settings, account portfolio.Account) (*Weights, error) {
	allocations := map[string]*Allocation{}
	for _, sleeve := range Sleeves(s) {
		if account.Memories[sleeve.Name].Lapse != "" {
			continue
		}
		a, err := allocate(inputs[sleeve.Name], sleeve.Settings, account.Rules, account.Confirmed, nil)
		if err != nil {
			return nil, sleeve.Blame(err)
		}
		allocations[sleeve.Name] = a
	}
	return Net(s, allocations, account.Memories)
}

// Allocate builds the return window, and the method's raw weights on it. The slider may be nil.
func Allocate(in portfolio.Inputs, s *config.Settings, slider *topology.Slider) (*Allocation, error) {
	return allocate(in, s, portfolio.CurrentRules(), nil, slider)
}

func allocate(
	in portfolio.Inputs, s *config.Settings, rules portfolio.Rules, confirmed []string, slider *topology.Slider,
) (*Allocation, error) {
	if in.Prices == nil || len(in.Prices.Times) == 0 {
		return nil, fault.Input.Errorf("there are no prices; check prices.path and the as-of date")
	}
	w := &Weights{
		AsOf: in.Prices.Times[len(in.Prices.Times)-1], Method: s.Book.Method,
		Notes: slices.Clone(in.Notes), Groups: in.Groups,
	}
	prices := in.Prices.Select(wanted(in, s))
	options := signals.WindowOptions{
		Lookback: s.Book.Lookback, MinCoverage: s.Book.MinCoverage, Simple: s.Book.Returns == "simple",
		WaitOutJumps: rules.WaitOutJumps, Confirmed: &confirmed, Table: in.Table,
	}
	window, err := prices.Window(options)
	if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	w.findDoubted(prices, window.Excluded)
	if rules.DropStill && !topology.NeedsSignals(s.Book.Method) {
		dropStill(window)
	}
	w.history = &history{
		Window: window, times: prices.Times[len(prices.Times)-s.Book.Lookback-1:], options: options,
		covariance: s.Book.Covariance, benchmark: in.Benchmark,
	}
	w.Notes = append(w.Notes, window.Notes...)
	w.Last = make(map[string]float64, len(window.Symbols))
	for i, symbol := range window.Symbols {
		w.Last[symbol] = window.Last[i]
	}
	w.excludeBadData(in, window, s)

	input := topology.Input{Symbols: window.Symbols, Returns: window.Returns, Signals: in.Signals, Slider: slider}
	if in.Groups != nil {
		input.Groups = in.Groups.Labels
	}
	start := time.Now()
	book, err := topology.Allocate(input, allocation(s))
	if err != nil {
		return nil, fault.Input.Errorf("%w%s", err, w.badData())
	}
	w.Allocate = time.Since(start)
	w.adopt(book)
	if !topology.NeedsSignals(s.Book.Method) {
		w.Rows = rowsOf(book.Weights)
		w.noteSurprises(s)
		w.noteFalseCalm(prices, s)
		w.Release()
	}
	return &Allocation{raw: *w, weights: book.Weights}, nil
}

func rowsOf(weights []topology.Weight) []Row {
	rows := spareRows.take(len(weights))[:len(weights)]
	clear(rows)
	for i := range rows {
		rows[i].Weight = weights[i]
	}
	return rows
}

// wanted lists the symbols whose returns the method needs.
func wanted(in portfolio.Inputs, s *config.Settings) []string {
	if !topology.NeedsSignals(s.Book.Method) {
		return in.Universe
	}
	symbols := make([]string, 0, len(in.Prices.Symbols))
	for _, symbol := range in.Prices.Symbols {
		if _, ok := in.Signals[symbol]; ok {
			symbols = append(symbols, symbol)
		}
	}
	return append(symbols, Needs(s).Anchors...)
}

// adopt takes over the allocator's tree, exclusions and notes.
func (w *Weights) adopt(book *topology.Book) {
	w.Tree = book.Tree
	w.Notes = append(w.Notes, book.Notes...)
	for _, e := range book.Excluded {
		w.Excluded = append(w.Excluded, Exclusion{Symbol: e.Symbol, Reason: e.Reason})
	}
	// Of two reasons the first is kept, which is the one about the data.
	slices.SortStableFunc(w.Excluded, bySymbol)
	w.Excluded = slices.CompactFunc(w.Excluded, func(a, b Exclusion) bool { return a.Symbol == b.Symbol })
}

// noteSurprises remarks on a long-only book that is valid, but more often the sign of a wrong file.
func (w *Weights) noteSurprises(s *config.Settings) {
	if s.Book.Universe != "" {
		return
	}
	funds := Needs(s).Funds
	var held []string
	for _, row := range w.Rows {
		if row.Raw != 0 && slices.Contains(funds, row.Symbol) {
			held = append(held, row.Symbol)
		}
	}
	if len(held) > 0 && 2*len(held) < len(w.Rows) {
		w.Notes = append(w.Notes,
			"funds are held beside the stocks ("+render.FirstFew(held)+"); book.universe can leave them out")
	}
}

// onlySide is "long" or "short" if no raw weight is on the other side.
func (w *Weights) onlySide() string {
	switch {
	case !slices.ContainsFunc(w.Rows, func(r Row) bool { return r.Raw < 0 }):
		return "long"
	case !slices.ContainsFunc(w.Rows, func(r Row) bool { return r.Raw > 0 }):
		return "short"
	}
	return ""
}

func bySymbol(a, b Exclusion) int { return strings.Compare(a.Symbol, b.Symbol) }

// fit applies the risk step to a weight of each row, and makes the result final.
func (w *Weights) fit(s *config.Settings, weight func(*Row) float64) error {
	labels, err := newLabeller(w, s)
	if err != nil {
		return err
	}
	entries := spareEntries.take(len(w.Rows))[:len(w.Rows)]
	defer spareEntries.give(entries)
	for i := range w.Rows {
		entries[i] = labels.entry(w.Rows[i].Symbol, w.Rows[i].Anchor, weight(&w.Rows[i]))
	}
	fitted, err := risk.Fit(entries, riskOptions(s))
	if err != nil {
		return fault.Input.Errorf("risk settings: %w", err)
	}
	var squares float64
	w.Gross, w.Net = 0, 0
	for i, weight := range fitted.Weights {
		w.Rows[i].Final = weight
		w.Gross += math.Abs(weight)
		w.Net += weight
		squares += float64(weight * weight)
	}
	if w.Gross == 0 {
		if side := w.onlySide(); side != "" && riskOptions(s).Neutral {
			return fault.Input.Errorf(
				"the risk settings leave an empty book: every weight is %s, so it cannot be neutral; "+
					"centre the signals on zero, or set risk.neutral=none", side)
		}
		return fault.Input.Errorf("the risk settings leave an empty book (%s); check risk.neutral and risk.min_weight",
			strings.Join(fitted.Notes, "; "))
	}
	w.EffectiveNames = w.Gross * w.Gross / squares
	w.Notes = append(w.Notes, fitted.Notes...)
	return nil
}

// excludeBadData lists the symbols of the feed or universe that the window or the feed lacks.
func (w *Weights) excludeBadData(in portfolio.Inputs, window *signals.Window, s *config.Settings) {
	reasons := make(map[string]string, len(window.Excluded))
	for _, e := range window.Excluded {
		reasons[e.Symbol] = e.Reason
	}
	var unpriced []string
	check := func(symbol string, freeze bool) {
		if _, ok := w.Last[symbol]; ok {
			return
		}
		reason, ok := reasons[symbol]
		if !ok {
			reason, unpriced = "no prices", append(unpriced, symbol)
		}
		w.Excluded = append(w.Excluded, Exclusion{Symbol: symbol, Reason: reason, Freeze: freeze})
	}
	if topology.NeedsSignals(s.Book.Method) {
		// A signal of zero asks for no position, whatever the prices are like.
		for symbol, signal := range in.Signals {
			check(symbol, !(math.Abs(signal) <= s.TRP.SignalFloor))
		}
		for _, e := range in.Unusable {
			w.Excluded = append(w.Excluded, Exclusion{Symbol: e.Symbol, Reason: e.Reason, Freeze: true})
		}
	} else {
		for _, symbol := range in.Universe {
			check(symbol, true)
		}
	}
	slices.SortStableFunc(w.Excluded, bySymbol)
	if len(unpriced) > 0 {
		slices.Sort(unpriced)
		w.Notes = append(w.Notes, "left out for having no prices: "+render.FirstFew(unpriced))
	}
}

// badData returns a clause for an error, which may have been caused by the exclusions so far.
func (w *Weights) badData() string {
	if len(w.Excluded) == 0 {
		return ""
	}
	return fmt.Sprintf(" (%d left out for bad data, such as %s: %s)",
		len(w.Excluded), w.Excluded[0].Symbol, w.Excluded[0].Reason)
}
