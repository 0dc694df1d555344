package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	demoRuns = 4
	// demoRows is how many positions and orders are shown.
	demoRows = 5
)

func newDemoCommand(a *app) *cobra.Command {
	var keep string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See trpd trade a made-up market; needs no settings",
		Long: `Generates a small market, rebalances it four times through a throwaway Postgres and the
built-in paper broker, and shows the tree, the book and the orders. It leaves nothing
behind, unless --keep names a folder to go on in.

Your own database, broker, keys, feeds and webhook are never used. Of your settings it takes
only database.bin_dir, database.download and database.mirror, which find Postgres. --method
and --set may change how the book is built and traded.`,
		Example: `  trpd demo
  trpd demo --keep trpd-demo
  trpd demo --set trp.rho=1 --set risk.leverage=1.5
  trpd demo --method hrp`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A closed terminal or pipe must not kill the demo before it has cleaned up.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
			return a.runDemo(ctx, keep)
		},
	}
	a.methodFlag(cmd)
	cmd.Flags().Var(textFlag{&keep}, "keep", "leave the files, the settings and the database in this new `FOLDER`")
	return cmd
}

func (a *app) runDemo(ctx context.Context, keep string) error {
	s, err := a.demoSettings(a.logger(config.Default()))
	if err != nil {
		return err
	}
	dir, remove, err := makeDemoFolder(keep, s)
	if err != nil {
		return err
	}
	p := a.printer()
	next, err := a.showDemo(ctx, p, dir, s)
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	if err != nil || keep == "" {
		stopped := localpg.WaitStopped(context.WithoutCancel(ctx), filepath.Join(dir, demoState))
		if err := errors.Join(err, stopped, remove()); err != nil {
			return err
		}
	}
	a.printNextSteps(p, keep, next)
	if errors.Is(p.Err(), syscall.EPIPE) {
		return nil
	}
	return p.Err()
}

// showDemo trades the demo's book in dir, and returns the month end that it leaves for the user.
func (a *app) showDemo(
	ctx context.Context, p *render.Printer, dir string, s *config.Settings,
) (next time.Time, err error) {
	m := demoMarket()
	p.Titlef("trpd demo")
	p.Textf("  A generated market of %d stocks in three sectors, with momentum as the signal.\n"+
		"  The prices are made up, so the returns say nothing about real markets.", len(m.Stocks()))
	if err := writeDemo(dir, m, s); err != nil {
		return next, err
	}
	server, err := localpg.Start(ctx, localpg.Options{
		StateDir: filepath.Join(dir, demoState), BinDir: s.Database.BinDir,
		Download: s.Database.Download, Mirror: s.Database.Mirror, Throwaway: true, Log: a.logger(s),
	})
	if err != nil {
		return next, err
	}
	// This app has no environment, so it knows only the file that has just been written.
	sealed := &app{
		stderr: a.stderr, clock: a.clock, private: server, configFile: filepath.Join(dir, defaultConfig),
		set: []string{"log.level=error"},
	}
	defer sealed.stopPostgres()

	days := monthEnds(m)
	next, days = days[len(days)-1], days[len(days)-1-demoRuns:len(days)-1]
	runs := render.NewTable("run", "day", "status", "orders", "traded", "equity", "gross", "net")
	var last demoRun
	for _, sealed.asOf = range days {
		if last, err = sealed.demoRebalance(ctx); err != nil {
			return next, err
		}
		runs.Add(render.ID(last.ID), render.Text(last.TradingDay), runStatus(last.Status),
			render.Int(last.Orders), render.Money(last.Traded),
			render.Money(last.after.Equity), render.Percent(last.after.Gross, 1),
			render.Percent(last.after.Net, 1).Signed())
	}
	p.Titlef("%s by %s, through Postgres and the paper broker",
		render.Count(demoRuns, "monthly rebalance"), s.Book.Method)
	p.Table(runs)
	last.print(p)
	return next, nil
}

// demoRun is a rebalance, and what it left in the ledger.
type demoRun struct {
	*ledger.Run
	weights  *plan.Weights
	after    ledger.Status
	holdings []ledger.Holding
	orders   []*ledger.Order
}

func (a *app) demoRebalance(ctx context.Context) (run demoRun, err error) {
	err = a.withInputs(ctx, func(w *wiring, in *cycle.Inputs, r *records) error {
		out, err := w.engine(r, false).Rebalance(ctx, cycle.Request{Inputs: in})
		if err != nil {
			return err
		}
		run = demoRun{Run: out.Run, weights: in.Weights}
		if run.after, err = r.Status(ctx); err != nil {
			return err
		}
		if run.holdings, err = r.Holdings(ctx); err != nil {
			return err
		}
		run.orders, err = r.Orders(ctx, run.ID)
		return err
	})
	return run, err
}

func (r demoRun) print(p *render.Printer) {
	if len(r.weights.Tree) > 0 {
		p.Titlef("The tree on %s: each stock hangs under one that it moves with", r.TradingDay)
		p.Tree(weightedTree(r.weights))
	}
	slices.SortStableFunc(r.holdings, func(x, y ledger.Holding) int { return y.Value.Abs().Cmp(x.Value.Abs()) })
	p.Titlef("The book: the largest of %s", render.Count(len(r.holdings), "position"))
	p.Table(excerpt(positionsTable(r.holdings), "symbol", "qty", "price", "value", "weight", "sector"))
	p.Titlef("The last run: the largest of %s", render.Count(len(r.orders), "order"))
	p.Table(excerpt(briefOrdersTable(r.orders), "symbol", "order", "qty", "price", "value", "status"))
}

// excerpt returns some columns of a table's first rows.
func excerpt(t *render.Table, columns ...string) *render.Table {
	short := render.NewTable(columns...)
	for _, row := range t.Rows[:min(demoRows, len(t.Rows))] {
		var cells []render.Cell
		for _, column := range columns {
			cells = append(cells, row[slices.Index(t.Columns, column)])
		}
		short.Add(cells...)
	}
	return short
}

func (a *app) printNextSteps(p *render.Printer, keep string, next time.Time) {
	steps := [][2]string{
		{"trpd demo --keep trpd-demo", "keep the files and the database, to play with"},
		{"trpd demo --method hrp", "the same market, long-only"},
		{"trpd init", "start a trpd.yaml for your own prices and signals"},
	}
	if keep != "" {
		asOf := " --as-of " + next.Format(time.DateOnly)
		steps = [][2]string{
			{"cd " + shellPath(keep), "three CSV files, trpd.yaml and the database"},
			{"trpd status", "the state of the book"},
			{"trpd plan" + asOf, "next month's orders, unsent"},
			{"trpd rebalance" + asOf, "send them"},
			{"trpd backtest --every monthly", "the same book over two years"},
		}
	}
	var lines []string
	for _, step := range steps {
		lines = append(lines, fmt.Sprintf("  %-34s # %s", step[0], step[1]))
	}
	p.Titlef("Try next")
	p.Textf("%s", strings.Join(lines, "\n"))
	if names := a.overriding(); keep != "" && len(names) > 0 {
		p.Textf("Your environment would override that trpd.yaml, so first: unset %s", strings.Join(names, " "))
	}
}

// overriding returns the names of the environment's settings that the demo has ignored.
func (a *app) overriding() []string {
	var names []string
	for _, pair := range a.env {
		if name, value, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "TRPD_") &&
			value != "" && !findsPostgres.MatchString(pair) {
			names = append(names, name)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

var plainPath = regexp.MustCompile(`^[\w./-]+$`)

// shellPath spells a path so that a shell takes it as one word, and cd not as an option.
func shellPath(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	if plainPath.MatchString(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
