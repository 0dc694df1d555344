package main

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/view/render"
)

func newReplayCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay RUN",
		Short: "Recompute a past run from its stored inputs",
		Long: `Recomputes a run from the prices, signals, account and settings that it stored, and compares
the tree, the targets and the planned orders with the run's. It reads only the database,
and stores and sends nothing.

--set and --method apply on top of the run's own settings, to show what others would have
done. Of today's settings, only those that find the run count: database.*, state_dir and
book.name.

It exits with 4 if the run's own settings give a different result. Under other settings
differences are expected, and it exits with 0.`,
		Example: `  trpd replay 12
  trpd replay 12 --set trp.rho=0 --set risk.cap=0.02
  trpd replay 12 --method hrp --format csv`,
		Args: oneArgument("the number of a run; trpd runs lists them"),
		RunE: func(cmd *cobra.Command, args []string) error { return a.runReplay(cmd.Context(), args[0]) },
	}
	a.methodFlag(cmd)
	a.formatFlag(cmd)
	a.allFlag(cmd)
	return cmd
}

func (a *app) runReplay(ctx context.Context, arg string) error {
	id, err := parseRunID(arg)
	if err != nil {
		return err
	}
	finding, changing := replay.Split(slices.Concat(a.set, a.shorthands()))
	s, err := config.Load(config.Sources{File: a.configPath(), Env: a.env, Set: finding})
	if err != nil {
		return err
	}
	return a.withDatabase(ctx, s, func(r *records) error {
		run, err := r.findRun(ctx, id)
		if err != nil {
			return err
		}
		result, err := replay.Run(ctx, r.Book, run, changing)
		if err != nil {
			return err
		}
		if err := a.showReplay(s, result); err != nil || len(result.Differences) == 0 || len(result.Changes) > 0 {
			return err
		}
		return fault.Short.Errorf("run %d, made by %s, is not what %s makes of its inputs",
			id, run.Version, buildVersion())
	})
}

type replayDocument struct {
	RunID       int64           `json:"run_id"`
	TradingDay  string          `json:"trading_day"`
	Same        bool            `json:"same"`
	Settings    []replay.Change `json:"settings"`
	Stored      decisionTotals  `json:"stored"`
	Replayed    decisionTotals  `json:"replayed"`
	Differences *render.Table   `json:"differences"`
	// Orders and Targets are the replay's.
	Orders  *render.Table `json:"orders"`
	Targets *render.Table `json:"targets"`
	Notes   []string      `json:"notes"`
}

type decisionTotals struct {
	Capital   decimal.Decimal `json:"capital"`
	Gross     float64         `json:"gross"`
	Net       float64         `json:"net"`
	Turnover  float64         `json:"turnover"`
	Positions int             `json:"positions"`
	Orders    int             `json:"orders"`
}

func totalsOf(d replay.Decision) decisionTotals {
	totals := decisionTotals{
		Capital: d.Capital, Gross: d.Gross, Net: d.Net, Turnover: d.Turnover, Orders: len(d.Trades),
	}
	for _, t := range d.Targets {
		if !t.Goal.IsZero() {
			totals.Positions++
		}
	}
	return totals
}

func (a *app) showReplay(s *config.Settings, r *replay.Result) error {
	switch a.format {
	case render.FormatJSON:
		return render.JSON(a.stdout, replayDocument{
			RunID: r.Run.ID, TradingDay: r.Run.TradingDay, Same: len(r.Differences) == 0, Settings: r.Changes,
			Stored: totalsOf(r.Stored), Replayed: totalsOf(r.Replayed), Differences: differencesTable(r.Differences),
			Orders: tradesTable(r.Replayed.Trades), Targets: targetsTable(r.Replayed.Targets), Notes: r.Notes,
		})
	case render.FormatCSV:
		log := a.logger(s)
		for _, note := range r.Notes {
			log.Info(note)
		}
		return render.CSV(a.stdout, differencesTable(r.Differences))
	}
	p := a.printer()
	printReplay(p, r)
	return p.Err()
}

func printReplay(p *render.Printer, r *replay.Result) {
	outcome := "the same tree, targets and orders"
	if len(r.Differences) > 0 {
		outcome = "a different result"
	}
	p.Titlef("Replay of run %d on %s: %s", r.Run.ID, r.Run.TradingDay, outcome)
	var stats []render.Stat
	for _, c := range r.Changes {
		stats = append(stats, render.Stat{
			Label: c.Key, Value: render.Text(c.Replayed), Detail: "in place of " + cmp.Or(c.Stored, "nothing"),
		})
	}
	part := func(label, part string, size int, noun string) render.Stat {
		if n := len(r.Differing(part)); n > 0 {
			return render.Stat{
				Label: label, Value: render.Text("differ").In(render.Warn), Detail: "for " + render.Count(n, "symbol"),
			}
		}
		return render.Stat{Label: label, Value: render.Text("same").In(render.Good), Detail: render.Count(size, noun)}
	}
	p.Summary(append(stats, part("Nodes", replay.Tree, len(r.Stored.Tree), "node"),
		part("Targets", replay.Targets, len(r.Stored.Targets), "symbol"),
		part("Orders", replay.Orders, len(r.Stored.Trades), "order"))...)

	switch changed := changedTargetsTable(r); {
	case len(r.Differences) == 0:
	case len(r.Changes) == 0 || len(changed.Rows) == 0:
		p.Table(differencesTable(r.Differences))
	default:
		totals := render.NewTable("plan", "positions", "gross", "net", "turnover", "orders")
		add := func(name string, t decisionTotals) {
			totals.Add(render.Text(name), render.Int(t.Positions), render.Percent(t.Gross, 1),
				render.Percent(t.Net, 1).Signed(),
				render.Percent(t.Turnover, 1), render.Int(t.Orders))
		}
		add("stored", totalsOf(r.Stored))
		add("replayed", totalsOf(r.Replayed))
		p.Table(totals)
		p.Table(changed)
	}
	p.List("Notes", r.Notes)
}

func differencesTable(differences []replay.Difference) *render.Table {
	t := render.NewTable("part", "symbol", "field", "stored", "replayed")
	for _, d := range differences {
		t.Add(render.Text(d.Part), render.Text(d.Symbol), render.Text(d.Field), d.Stored, d.Replayed)
	}
	return t
}

// changedTargetsTable has a row for each symbol whose target differs, by the change in its weight.
func changedTargetsTable(r *replay.Result) *render.Table {
	was, now := r.Stored.TargetsBySymbol(), r.Replayed.TargetsBySymbol()
	traded, trades := r.Stored.Traded(), r.Replayed.Traded()
	change := func(symbol string) float64 { return math.Abs(now[symbol].Weight - was[symbol].Weight) }
	symbols := r.Differing(replay.Targets)
	slices.SortStableFunc(symbols, func(x, y string) int { return cmp.Compare(change(y), change(x)) })
	t := render.NewTable("symbol", "weight", "new_weight", "goal", "new_goal", "trade", "new_trade")
	for _, s := range symbols {
		t.Add(render.Text(s), render.Percent(was[s].Weight, 2), render.Percent(now[s].Weight, 2),
			render.Shares(was[s].Goal),
			render.Shares(now[s].Goal), render.Shares(traded[s]).Signed(), render.Shares(trades[s]).Signed())
	}
	return t
}
