package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

func newWeightsCommand(a *app) *cobra.Command {
	var tree bool
	cmd := &cobra.Command{
		Use:   "weights",
		Short: "Print the book that the signals and prices give",
		Long: `Builds the book and prints it, largest weights first. It needs no database or broker,
and stores and sends nothing.

WEIGHT is the share of capital after the risk step, and RAW WEIGHT the allocator's own.
FACTOR is how much of its signal the tree lets a symbol keep, and PARENT the node that it
hangs under. Long-only methods show their own quantities instead: CENTRALITY in the tree,
PERIPHERALITY (higher is further out), or RISK CONTRIBUTION, a share of the variance.
JSON and CSV hold every row, unrounded.`,
		Example: `  trpd weights --prices prices.csv --signals signals.csv
  trpd weights --prices prices.csv --signals momentum --set risk.neutral=market --tree
  trpd weights --prices prices.csv --method hrp --as-of 2024-03-08 --format csv`,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.runWeights(cmd.Context(), tree) },
	}
	a.bookFlags(cmd)
	a.formatFlag(cmd)
	a.allFlag(cmd)
	cmd.Flags().BoolVar(&tree, "tree", false, "draw the tree in place of the table; in JSON, add it")
	return cmd
}

func (a *app) runWeights(ctx context.Context, tree bool) error {
	if tree && a.format == render.FormatCSV {
		return fault.Input.Errorf("--tree needs --format table or json; in CSV the tree is the parent column")
	}
	s, err := a.settings()
	if err != nil {
		return err
	}
	reader, err := a.reader(s)
	if err != nil {
		return err
	}
	reading, err := reader.Read(ctx, a.asOf)
	if err != nil {
		return err
	}
	w, err := plan.Weigh(reading.Inputs, s)
	if err != nil {
		return err
	}
	if feed := reading.Feed; feed != nil && feed.Dated && guard.Stale(feed.Date, w.AsOf, s.Signals.MaxAge) {
		w.Notes = append(w.Notes,
			fmt.Sprintf("the signals, of %s, are older than signals.max_age (%s) allows a rebalance to trade",
				render.Date(feed.Date), s.Signals.MaxAge))
	}
	switch a.format {
	case render.FormatJSON:
		return render.JSON(a.stdout, weightsDocument(w, reading.Took, tree))
	case render.FormatCSV:
		log := a.logger(s)
		for _, note := range slices.Concat(w.Notes, exclusionLines(w.Excluded, a.all)) {
			log.Info(note)
		}
		return render.CSV(a.stdout, weightsTable(w, w.Rows))
	}
	p := a.printer()
	printWeights(p, w, tree)
	return p.Err()
}

type weightsJSON struct {
	AsOf           render.Cell   `json:"as_of"`
	Method         string        `json:"method"`
	Gross          float64       `json:"gross"`
	Net            float64       `json:"net"`
	EffectiveNames float64       `json:"effective_names"`
	Weights        *render.Table `json:"weights"`
	Tree           *render.Table `json:"tree,omitempty"`
	Excluded       *render.Table `json:"excluded"`
	Notes          []string      `json:"notes"`
	Timings        struct {
		Read     float64 `json:"read"`
		Allocate float64 `json:"allocate"`
	} `json:"timings_ms"`
}

func weightsDocument(w *plan.Weights, read time.Duration, tree bool) weightsJSON {
	doc := weightsJSON{
		AsOf: render.Date(w.AsOf), Method: w.Method, Gross: w.Gross, Net: w.Net, EffectiveNames: w.EffectiveNames,
		Weights: weightsTable(w, w.Rows), Excluded: render.NewTable("symbol", "reason"), Notes: w.Notes,
	}
	doc.Timings.Read, doc.Timings.Allocate = float64(read.Microseconds())/1e3, float64(w.Allocate.Microseconds())/1e3
	for _, e := range w.Excluded {
		doc.Excluded.Add(render.Text(e.Symbol), render.Text(e.Reason))
	}
	if tree {
		doc.Tree = render.NewTable("name", "parent", "depth")
		for _, n := range w.Tree {
			doc.Tree.Add(render.Text(n.Name), parentCell(n.Parent), render.Int(n.Depth))
		}
	}
	return doc
}
