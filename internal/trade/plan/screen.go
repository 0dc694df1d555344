package plan

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	noQuote      = "no current price"
	notTradable  = "not tradable"
	notShortable = "cannot be shorted"
	unsettled    = "an order may still fill"
	isRestricted = "in limits.restricted"
)

// screen prices each target, freezes the holdings that must stay as they are, and takes out of the
// book what cannot be opened.
func (m *maker) screen() error {
	restricted := setting.Canonical(m.settings.Limits.Restricted)
	reports := map[string][]string{}
	var wanted, unquoted int
	for i := range m.Targets {
		t, l := &m.Targets[i], &m.lines[i]
		l.asset = m.account.Assets[t.Symbol]
		quoted := m.price(i)
		if l.ideal != 0 {
			wanted++
		}
		if l.ideal != 0 && !quoted {
			unquoted++
		}
		if report := m.admit(i, quoted, slices.Contains(restricted, t.Symbol)); report != "" {
			reports[report] = append(reports[report], t.Symbol)
		}
	}
	for _, report := range slices.Sorted(maps.Keys(reports)) {
		m.Notes = append(m.Notes, report+": "+render.FirstFew(reports[report]))
	}
	// Fitting again would pile the whole book into the few names that remain.
	if 2*unquoted > wanted {
		return m.stop("%d of the book's %d symbols have no current price; check the price source", unquoted, wanted)
	}
	if out := m.leftOut(); m.account.Rules.KeepNet && out > 0.5+1e-9 {
		return m.stop("names that carry %.0f%% of the book cannot be traded, so nothing is opened (%s)",
			100*out, strings.Join(m.Notes, "; "))
	}
	return nil
}

// stop gives up building the book. What remains of the plan only reduces.
func (m *maker) stop(format string, args ...any) error {
	if m.Stopped = fault.Stopped.Errorf(format, args...); !m.account.Rules.KeepNet {
		return m.Stopped
	}
	return nil
}

// leftOut returns the share of the ideal gross that cannot be traded. Holdings with bad data have no
// ideal weights. What they weigh now stands in, up to their share of the names.
func (m *maker) leftOut() float64 {
	var out, unweighed, bad, good float64
	for i := range m.lines {
		if m.lines[i].ideal != 0 {
			good++
		}
		switch l, e := &m.lines[i], &m.entries[i]; {
		case e.Fixed && l.badData && l.held != 0:
			unweighed, bad = unweighed+math.Abs(e.Weight), bad+1
		case e.Fixed || e.Weight == 0:
			out += math.Abs(l.ideal)
		case l.atMostHeld && e.Cap > 0:
			out += max(0, math.Abs(l.ideal)-e.Cap)
		}
	}
	unweighed = min(unweighed/m.opts.Leverage, bad/(bad+good))
	return unweighed + (1-unweighed)*out/m.weights.Gross
}

// price gives target i the best price known, and says whether that is a current quote.
func (m *maker) price(i int) (quoted bool) {
	t := &m.Targets[i]
	quote, mark := m.account.Prices[t.Symbol], m.account.Marks[t.Symbol]
	_, locked := m.account.Locked[t.Symbol]
	if quoted = quote.Sign() > 0; mark.Sign() > 0 && (!quoted || locked && m.account.Rules.MarkLocked) {
		t.Price = mark
	} else if quoted {
		t.Price = quote
	} else if last := m.weights.Last[t.Symbol]; last > 0 {
		t.Price = decimal.NewFromFloat(last)
	}
	m.lines[i].price = money.Float(t.Price)
	return quoted
}

// admit decides how target i enters the risk step, and returns the note that should list it, if any.
func (m *maker) admit(i int, quoted, restricted bool) (report string) {
	t, l, e := &m.Targets[i], &m.lines[i], &m.entries[i]
	lock, locked := m.account.Locked[t.Symbol]
	l.leaving = m.account.Rules.CloseUnquoted && l.held != 0 &&
		(restricted || e.Weight == 0 && !l.badData && lock.Code != portfolio.Renamed)
	var obstacle string
	switch {
	case locked:
		l.barred = !lock.ForTheDay()
		return m.freeze(i, lock.String())
	case l.pending != 0:
		return m.freeze(i, unsettled)
	case l.badData && !restricted && l.held != 0:
		return m.freeze(i, t.Reason)
	case !l.asset.Tradable:
		obstacle = notTradable
	case !quoted && (!l.leaving || l.price == 0 || m.account.PaperCosts):
		obstacle = noQuote
	}
	switch {
	case obstacle != "" && l.held != 0:
		return m.freeze(i, obstacle)
	case obstacle != "":
	case restricted:
		obstacle = isRestricted
	case e.Weight >= 0 || m.account.CanShort && l.asset.Shortable:
		return ""
	case l.held < 0:
		// The shares already borrowed may be kept.
		e.Cap, l.atMostHeld = min(-m.weight(i, l.held), cmp.Or(e.Cap, math.Inf(1))), true
		return ""
	default:
		obstacle = notShortable
	}
	if e.Weight == 0 {
		return ""
	}
	e.Weight, t.Reason, l.barred = 0, obstacle, obstacle != noQuote
	return "left out (" + obstacle + ")"
}

func (m *maker) freeze(i int, reason string) (report string) {
	t, l, e := &m.Targets[i], &m.lines[i], &m.entries[i]
	t.Frozen, t.Reason = true, reason
	// Hedging half of what is pending leaves the book equally near its net whether that fills or not.
	e.Fixed, e.Weight = true, m.weight(i, l.held+l.pending/2)
	switch {
	case l.pending != 0:
		return "room is kept for an order that may still fill"
	case l.held != 0 && l.price == 0:
		return "frozen, and counted as worth nothing for lack of any price"
	case l.held != 0:
		return "frozen as held, and counted in the limits"
	case l.ideal != 0:
		return "left out (locked)"
	}
	return ""
}
