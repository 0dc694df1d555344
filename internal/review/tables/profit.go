package tables

import (
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

// Earnings lists profit by a key.
func Earnings(by ledger.ProfitKey, earnings []ledger.Earning) *render.Table {
	t := render.NewTable(string(by), "pnl")
	rest, _ := unkeyed(by)
	for _, e := range earnings {
		key := render.Cell{}.As(strings.ToLower(rest)).In(render.Faint)
		if e.Key != nil {
			if key = render.Text(*e.Key); *e.Key == "" {
				key = key.As("no " + string(by)).In(render.Faint)
			}
		}
		t.Add(key, render.Money(e.Amount).Signed())
	}
	return t
}

// EarningsOutput shows profit by a key, under a title. Data has the days in order, and all else from the
// largest gain to the largest loss. Text, which may be cut short, starts with the latest or the largest.
func EarningsOutput(title string, by ledger.ProfitKey, earnings []ledger.Earning) render.Output {
	listed, shown := slices.Clone(earnings), slices.Clone(earnings)
	if by == ledger.ByDay {
		slices.Reverse(shown)
	} else {
		slices.SortStableFunc(listed, func(x, y ledger.Earning) int { return y.Amount.Cmp(x.Amount) })
		slices.SortStableFunc(shown, func(x, y ledger.Earning) int { return y.Amount.Abs().Cmp(x.Amount.Abs()) })
	}
	t := Earnings(by, listed)
	return render.Output{JSON: t, CSV: t, Text: func(p *render.Printer) {
		p.Titlef("%s", title)
		if len(earnings) == 0 {
			p.Textf("No mark shows a profit or a loss. Each counts on the day of the mark that shows it.")
			return
		}
		p.Summary(earningsSummary(by, earnings)...)
		p.Table(Earnings(by, shown))
	}}
}

func earningsSummary(by ledger.ProfitKey, earnings []ledger.Earning) []render.Stat {
	var total decimal.Decimal
	sums, counts := map[int]decimal.Decimal{}, map[int]int{}
	for _, e := range earnings {
		sign := e.Amount.Sign()
		if total = total.Add(e.Amount); e.Key == nil {
			sign = 0
		}
		sums[sign], counts[sign] = sums[sign].Add(e.Amount), counts[sign]+1
	}
	stat := func(label string, amount decimal.Decimal, detail string) render.Stat {
		return render.Stat{Label: label, Value: render.Money(amount).Signed(), Detail: detail}
	}
	stats := []render.Stat{
		stat("Total", total, "the change in equity, net of deposits and withdrawals"),
		stat("Gains", sums[1], render.Count(counts[1], string(by))),
		stat("Losses", sums[-1], render.Count(counts[-1], string(by))),
	}
	if label, detail := unkeyed(by); !sums[0].IsZero() {
		stats = append(stats, stat(label, sums[0], detail))
	}
	return stats
}

// unkeyed names the profit that has no value of a key, and says what is in it.
func unkeyed(by ledger.ProfitKey) (label, detail string) {
	if by == ledger.BySleeve {
		return "Remainder", "rounding, bands, costs, and all since the last plan with sleeves"
	}
	return "No symbol", "interest, fees, borrow cost, rounding and others' positions"
}
