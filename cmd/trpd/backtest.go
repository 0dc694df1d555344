package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/scorecard"
	"github.com/trpd/trpd/internal/view/render"
)

// backtestFlags are the values of the flags that only backtest has.
type backtestFlags struct {
	backtest.Options
	methods, sweeps      []string
	html, fills, returns string
}

func newBacktestCommand(c *cli) *cobra.Command {
	var f backtestFlags
	cmd := &cobra.Command{
		Use:   "backtest",
		Short: "Walk through history with the planner and costs of a paper run",
		Long: `Rebalances a simulated account through the price history. Each book is built from the
data up to the previous close, and traded at that day's close with the costs of paper.*,
whole shares and the no-trade bands. It needs no database or broker.

TRP needs dated signals, or --signals momentum. Each TRP run is shown beside its control,
rho=0, which holds the same signals without the tree.

A sweep prints one table, with each point's result on both halves of the period. --all adds
the other tables.`,
		Example: `  trpd backtest --prices prices.csv --signals momentum --html backtest.html
  trpd backtest --prices prices.csv --signals 'signals_*.csv' --from 2020-01-02 --every weekly
  trpd backtest --prices prices.csv --method erc,hrp,equal --every 126 --frictionless
  trpd backtest --prices prices.csv --signals momentum --sweep trp.rho=0,0.5,1 --sweep risk.band=0,0.3
  trpd backtest --prices prices.csv --method nrp,equal --bootstrap 100 --sample 50 --seed 7`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.check(cmd); err != nil {
				return err
			}
			return c.runBacktest(cmd.Context(), f)
		},
	}
	c.inputFlags(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&f.methods, "method", nil,
		"`NAMES` of allocators to compare, of: "+strings.Join(choices("book.method"), ", "))
	flags.Var(dateFlag{&f.From}, "from",
		"`DATE` of the first rebalance (default: the first with enough data before it)")
	flags.Var(dateFlag{&f.To}, "to", "last `DATE` (default: the last with prices)")
	flags.Var(&f.Every, "every", "rebalance every `N|daily|weekly|monthly`, where N counts trading days")
	flags.BoolVar(&f.Frictionless, "frictionless", false,
		"hold the weights exactly: no costs, whole shares or execution.band")
	flags.StringArrayVar(&f.sweeps, "sweep", nil,
		"compare values of a setting, as `key=a,b,c`; repeat for every combination")
	flags.IntVar(&f.Bootstrap.Runs, "bootstrap", 0, "repeat on `N` random universes, and give the spread")
	flags.IntVar(&f.Bootstrap.Sample, "sample", 0, "put `K` symbols in each random universe (default: half)")
	flags.Uint64Var(&f.Bootstrap.Seed, "seed", 1, "seed `S` of the random universes")
	flags.Var(textFlag{&f.html}, "html", "also write a page of charts and tables to `FILE`")
	flags.Var(textFlag{&f.fills}, "fills", "also write every simulated trade to `FILE`, as CSV")
	flags.Var(textFlag{&f.returns}, "returns", "also write each run's daily returns to `FILE`, as CSV")
	c.asOfFlag(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	complete(cmd, "method", cobra.FixedCompletions(choices("book.method"), cobra.ShellCompDirectiveNoFileComp))
	complete(cmd, "every",
		cobra.FixedCompletions([]string{"daily", "weekly", "monthly"}, cobra.ShellCompDirectiveNoFileComp))
	complete(cmd, "sweep", completeSetting)
	return cmd
}

// check refuses, before the long part, what is sure to fail or would have no effect.
func (f *backtestFlags) check(cmd *cobra.Command) error {
	const mostRuns = 100_000
	given := cmd.Flags().Changed
	switch {
	case given("method") && len(f.methods) == 0:
		return fault.Input.Errorf("--method is empty; name one method or several, such as erc,hrp")
	case given("bootstrap") && (f.Bootstrap.Runs < 2 || f.Bootstrap.Runs > mostRuns):
		return fault.Input.Errorf("--bootstrap is %d; want 2 to %d universes", f.Bootstrap.Runs, mostRuns)
	case !given("bootstrap") && (given("sample") || given("seed")):
		return fault.Input.Errorf("--sample and --seed need --bootstrap N")
	case given("sample") && f.Bootstrap.Sample < 2:
		return fault.Input.Errorf("--sample is %d; want 2 symbols or more", f.Bootstrap.Sample)
	case !f.To.IsZero() && !f.To.After(f.From):
		return fault.Input.Errorf("--to %s is not after --from %s", render.Date(f.To), render.Date(f.From))
	}
	return nil
}

func (c *cli) runBacktest(ctx context.Context, f backtestFlags) error {
	if len(f.methods) > 0 {
		c.method = f.methods[0]
	}
	s, err := c.settings()
	if err != nil {
		return err
	}
	if len(f.methods) == 0 {
		f.methods = []string{s.Book.Method}
	}
	inputs := c.inputPaths(s)
	if err := cmp.Or(checkOutput(f.html, inputs...), checkOutput(f.fills, append(inputs, f.html)...),
		checkOutput(f.returns, append(inputs, f.html, f.fills)...)); err != nil {
		return err
	}
	cases, err := backtest.Cases(s, f.methods, f.sweeps, func(s *config.Settings) (map[string]*source.Dataset, error) {
		reader, err := c.app.Reader(s)
		if err != nil {
			return nil, err
		}
		return backtest.Read(ctx, reader)
	})
	if err != nil {
		return err
	}
	if !c.asOf.IsZero() && (f.To.IsZero() || c.asOf.Before(f.To)) {
		f.To = c.asOf
	}
	progress, erase := c.backtestProgress(s)
	f.Progress, f.KeepFills = progress, f.fills != ""
	report, err := backtest.Run(ctx, cases, f.Options)
	erase()
	if ctx.Err() != nil {
		return errors.New("the backtest was interrupted")
	} else if err != nil {
		return err
	}
	card := scorecard.Card{Report: report, Options: f.Options, Settings: s}
	if err := c.show(s, card.Output()); err != nil {
		return err
	}
	if err := writeOutput(f.html, card.Page(c.app.Version).Write); err != nil {
		return err
	}
	if err := writeOutput(f.returns, card.WriteReturns); err != nil {
		return err
	}
	return writeOutput(f.fills, card.WriteFills)
}

// backtestProgress shows one changing line on a terminal, which erase removes. Elsewhere it logs a
// line every few seconds, and one at the end.
func (c *cli) backtestProgress(s *config.Settings) (progress func(done, total int), erase func()) {
	log, start := c.logger(s), c.clock.Now()
	last, interval := start, 5*time.Second
	show, erase := func(line string) { log.Info(line) }, func() {}
	if render.IsTerminal(c.stderr) && c.getenv("TERM") != "dumb" {
		show = func(line string) { fmt.Fprint(c.stderr, "\r\x1b[K"+line) }
		interval, erase = 100*time.Millisecond, func() { show("") }
	}
	return func(done, total int) {
		now := c.clock.Now()
		if now.Sub(last) < interval && done < total {
			return
		}
		last = now
		line := fmt.Sprintf("backtest: %s of %s (%d%%)",
			render.Int(done), render.Count(total, "rebalance"), 100*done/total)
		if left := now.Sub(start) / time.Duration(done) * time.Duration(total-done); left >= time.Second {
			line += fmt.Sprintf(", about %s left", left.Round(time.Second))
		}
		show(line)
	}, erase
}
