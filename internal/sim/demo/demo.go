// Package demo trades a generated market through a throwaway Postgres and the built-in broker.
package demo

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	rebalances = 4
	// shownRows is how many positions and orders are shown.
	shownRows = 5
)

// Options are what the demo takes from its user.
type Options struct {
	// App gives the clock, the log and the version.
	App app.App
	// Own are the user's settings. The file and the environment only say how to find Postgres.
	Own config.Sources
	// Keep names a new folder to leave everything in, or is empty.
	Keep string
}

// Run makes the market, trades it and prints what came of it.
func Run(ctx context.Context, p *render.Printer, o Options) error {
	s, err := settings(o.Own, o.App.Logger(config.Default()))
	if err != nil {
		return err
	}
	dir, remove, err := makeFolder(o.Keep, s)
	if err != nil {
		return err
	}
	next, err := o.show(ctx, p, dir, s)
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	if err != nil || o.Keep == "" {
		stopped := localpg.WaitStopped(context.WithoutCancel(ctx), filepath.Join(dir, stateDir))
		if err := errors.Join(err, stopped, remove()); err != nil {
			return err
		}
	}
	printNextSteps(p, o.Keep, next, o.Own.Env)
	if errors.Is(p.Err(), syscall.EPIPE) {
		return nil
	}
	return p.Err()
}

// show trades the demo's book in dir, and returns the month end that it leaves for the user.
func (o Options) show(
	ctx context.Context, p *render.Printer, dir string, s *config.Settings,
) (next time.Time, err error) {
	m := newMarket()
	p.Titlef("trpd demo")
	p.Textf("  A generated market of %d stocks in three sectors, with momentum as the signal.\n"+
		"  The prices are made up, so the returns say nothing about real markets.", len(m.Stocks()))
	if err := writeFiles(dir, m, s); err != nil {
		return next, err
	}
	a, server := &o.App, *s
	a.Throwaway, server.StateDir = true, filepath.Join(dir, stateDir)
	if _, err := a.DatabaseURL(ctx, &server); err != nil {
		return next, err
	}
	defer func() { err = errors.Join(err, a.Close()) }()
	// With no environment, the book knows only the file that has just been written.
	written, err := config.Load(config.Sources{
		File: filepath.Join(dir, settingsFile), Set: []string{"log.level=error"},
	})
	if err != nil {
		return next, err
	}

	days := monthEnds(m)
	next, days = days[len(days)-1], days[len(days)-1-rebalances:len(days)-1]
	runs := render.NewTable("run", "day", "status", "orders", "traded", "equity", "gross", "net")
	var last outcome
	for _, day := range days {
		if last, err = rebalance(ctx, a, written, day); err != nil {
			return next, err
		}
		runs.Add(render.ID(last.ID), render.Text(last.TradingDay), tables.RunStatus(last.Status),
			render.Int(last.Orders), render.Money(last.Traded),
			render.Money(last.after.Equity), render.Percent(last.after.Gross, 1),
			render.Percent(last.after.Net, 1).Signed())
	}
	p.Titlef("%s by %s, through Postgres and the paper broker",
		render.Count(rebalances, "monthly rebalance"), s.Book.Method)
	p.Table(runs)
	last.print(p)
	return next, nil
}

// outcome is a rebalance, and what it left in the ledger.
type outcome struct {
	*ledger.Run
	weights  *plan.Weights
	after    ledger.Status
	holdings []ledger.Holding
	orders   []*ledger.Order
}

func rebalance(ctx context.Context, a *app.App, s *config.Settings, day time.Time) (run outcome, err error) {
	w, in, err := a.Prepare(ctx, s, day)
	if err != nil {
		return run, err
	}
	book, err := a.Open(ctx, s)
	if err != nil {
		return run, err
	}
	defer book.Close()
	out, err := w.Engine(book, false).Rebalance(ctx, cycle.Request{Inputs: in})
	if err != nil {
		return run, err
	}
	run = outcome{Run: out.Run, weights: in.Weights}
	if run.after, err = book.Status(ctx); err != nil {
		return run, err
	}
	if run.holdings, err = book.Holdings(ctx); err != nil {
		return run, err
	}
	run.orders, err = book.Orders(ctx, run.ID)
	return run, err
}

func (r outcome) print(p *render.Printer) {
	if len(r.weights.Tree) > 0 {
		p.Titlef("The tree on %s: each stock hangs under one that it moves with", r.TradingDay)
		// The inputs' own weights know nothing of earlier runs, which the half-life and the band do.
		nodes, planned := tables.WeightedTree(r.weights), map[string]float64{}
		for _, h := range r.holdings {
			planned[h.Symbol] = h.TargetWeight
		}
		for i := range nodes {
			nodes[i].Weight = planned[nodes[i].Name]
		}
		p.Tree(nodes)
	}
	excerpt := func(t *render.Table, columns ...string) *render.Table {
		t.Rows = t.Rows[:min(shownRows, len(t.Rows))]
		return t.Select(columns...)
	}
	p.Titlef("The book: the largest of %s", render.Count(len(r.holdings), "position"))
	p.Table(excerpt(tables.LargestPositions(r.holdings), "symbol", "qty", "price", "value", "weight", "sector"))
	p.Titlef("The last run: the largest of %s", render.Count(len(r.orders), "order"))
	p.Table(excerpt(tables.BriefOrders(r.orders), "symbol", "order", "qty", "price", "value", "status"))
}

func printNextSteps(p *render.Printer, keep string, next time.Time, env []string) {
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
	if names := overriding(env); keep != "" && len(names) > 0 {
		p.Textf("Your environment would override that trpd.yaml, so first: unset %s", strings.Join(names, " "))
	}
}

// overriding returns the names of the environment's settings that the demo has ignored.
func overriding(env []string) []string {
	var names []string
	for _, pair := range env {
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
