package backtest

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/topology"
)

// weigh takes the day's allocations, or their controls, through the steps that follow the tree. They
// are the account's own, since a sleeve remembers its last rebalance. As in a live run, one that has no
// book keeps its weights if another has one.
func (r *run) weigh(d day, books []book) (*plan.Weights, error) {
	allocations, memories := map[string]*plan.Allocation{}, map[string]portfolio.Memory{}
	var failure error
	for i, maker := range r.makers {
		sleeve := &r.walk.parts[i].sleeve
		memory := r.memories[sleeve.Name]
		if memory.Factors != nil {
			memory.Days = calendar.DaysBetween(memory.weighed, d.date)
		}
		if a, err := books[maker](); err != nil {
			memory.Lapse, failure = err.Error(), cmp.Or(failure, sleeve.Blame(err))
		} else {
			allocations[sleeve.Name] = a
		}
		memories[sleeve.Name] = memory.Memory
	}
	if failure != nil && (len(allocations) == 0 || r.Rebalances == 0) {
		return nil, failure
	}
	return plan.Net(r.walk.Settings, allocations, memories)
}

// memory is a sleeve's, with the day on which it was last weighed.
type memory struct {
	portfolio.Memory
	weighed time.Time
}

// remember keeps what a plan that has been traded leaves for the next.
func (r *run) remember(d day, p *plan.Plan) {
	left := p.Memories()
	for _, sleeve := range p.Weights.Sleeves {
		if sleeve.Lapse == "" {
			r.memories[sleeve.Name] = memory{left[sleeve.Name], d.date}
		}
	}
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
