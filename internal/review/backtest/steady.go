package backtest

import (
	"slices"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/topology"
)

// weigh takes the day's allocation, or its control, through the steps that follow the tree. They
// are the account's own, since the half-life remembers its last rebalance.
func (r *run) weigh(d day, next book) (*plan.Weights, error) {
	allocation, err := next()
	if err != nil {
		return nil, err
	}
	if r.Control {
		allocation = allocation.Control()
	}
	var memory portfolio.Memory
	if r.Book != nil && r.Book.Smoothed != nil {
		memory = portfolio.Memory{Days: calendar.DaysBetween(r.booked, d.date), Factors: r.Book.Smoothed}
	}
	return allocation.Weigh(r.walk.Settings, memory)
}

// settingsOf returns the settings of one of the methods under a variant. Beside a TRP method, a
// long-only one goes without the steps that only TRP has, and a note says so.
func settingsOf(
	base *config.Settings, method string, variant, methods []string,
) (_ *config.Settings, notes []string, _ error) {
	isTRP := func(method string) bool { return topology.NeedsSignals(strings.ToLower(strings.TrimSpace(method))) }
	set := append([]string{"book.method=" + method}, variant...)
	if i := slices.IndexFunc(methods, isTRP); i >= 0 && !isTRP(method) {
		beside, err := base.With(append([]string{"book.method=" + methods[i]}, variant...)...)
		if err != nil {
			return nil, nil, err
		}
		if beside.TRP.HalfLife > 0 || beside.TRP.Damping > 0 {
			set = append(set, "trp.half_life=0", "trp.damping=0")
			notes = []string{"trp.half_life and trp.damping are left out, since this method reads no signals"}
		}
	}
	s, err := base.With(set...)
	return s, notes, err
}
