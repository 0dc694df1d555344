package explain

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/trade/plan"
)

// origin gives the steps up to the raw weight, which for a sum of sleeves is the net of their parts.
func (x *explainer) origin() error {
	s := x.stored
	if plan.Method(s.Settings) != plan.Netted {
		x.stored = alone(s, plan.Sleeves(s.Settings)[0])
		x.allocation()
		return nil
	}
	// The ledger keeps only the net book's targets.
	w, err := plan.WeighFor(s.Inputs, s.Settings, s.Account)
	if err != nil {
		return fmt.Errorf("weigh the sleeves of run %d again: %w", x.Run.ID, err)
	}
	var net float64
	for _, sleeve := range w.Sleeves {
		own := x.within(sleeve)
		part := sleeve.Share * sleeve.Finals[x.Symbol]
		own.step("part", weight(part), "at a share of %g", sleeve.Share)
		for _, step := range own.Steps {
			step.Sleeve = sleeve.Name
			x.Steps = append(x.Steps, step)
		}
		net += part
	}
	if !sameWeight(net, x.Target.Raw) {
		x.Notes = append(
			x.Notes,
			fmt.Sprintf("the parts are recomputed, and come to %s; trpd replay %d shows what differs",
				weight(net), x.Run.ID),
		)
	}
	x.step("net_weight", weight(x.Target.Raw), "the sum of the sleeves' parts")
	return nil
}

// alone returns what a run stored of a sleeve, as if that were the whole book.
func alone(s *replay.Stored, sleeve plan.Sleeve) *replay.Stored {
	own := &replay.Stored{
		Settings: sleeve.Settings, Account: s.Account,
		Inputs: map[string]portfolio.Inputs{portfolio.WholeBook: s.Inputs[sleeve.Name]},
	}
	own.Account.Memories = map[string]portfolio.Memory{portfolio.WholeBook: s.Account.Memories[sleeve.Name]}
	return own
}

// within explains the symbol's weight in a sleeve.
func (x *explainer) within(sleeve plan.Sleeve) *explainer {
	own := &explainer{Explanation: Explanation{Symbol: x.Symbol, Run: x.Run}, stored: alone(x.stored, sleeve)}
	final := weight(sleeve.Finals[x.Symbol])
	w := sleeve.Weights
	if w == nil {
		own.step("sleeve_weight", final, "kept from its last plan: %s", sleeve.Lapse)
		return own
	}
	var excluded string
	for _, e := range w.Excluded {
		if e.Symbol == x.Symbol {
			excluded = e.Reason
		}
	}
	for _, row := range w.Rows {
		t := portfolio.Target{
			Signal: row.Signal,
			Factor: row.Factor,
			Raw:    row.Raw,
			Steps:  row.Steps,
			Reason: row.Reason,
		}
		if own.targets = append(own.targets, t); row.Symbol == x.Symbol {
			own.Target = &t
		}
	}
	if own.Target == nil {
		own.step("sleeve_weight", final, "%s", cmp.Or(excluded, "not in its feed or universe"))
		return own
	}
	own.Run.Method, own.Path = w.Method, pathTo(x.Symbol, w.Tree)
	own.allocation()
	detail := "after the sleeve's own risk settings"
	if len(own.Path) > 1 {
		names := make([]string, len(own.Path))
		for i, node := range own.Path {
			names[i] = node.Name
		}
		detail += "; its path is " + strings.Join(names, " > ")
	}
	own.step("sleeve_weight", final, "%s", detail)
	return own
}
