package replay_test

import (
	"maps"
	"testing"

	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/testkit/booktest"
)

// BenchmarkStorage trades 500 names on one day after another, and gives the megabytes that 252 such
// runs take in Postgres, with indexes and without a vacuum. -benchtime 252x trades the whole year.
//
// With dividends, each stock's history is restated once a quarter, to full precision, as adjusted
// closes are. That is the harder case, since a day's inputs then share less with earlier ones.
func BenchmarkStorage(b *testing.B) {
	const year, quarter = 252, 63
	for _, name := range []string{"fixed", "dividends"} {
		b.Run(name, func(b *testing.B) {
			d := booktest.New(b, booktest.Options{
				Names: 500, Days: year + 1, Set: []string{"book.lookback=252", "risk.neutral=market", "risk.cap=0.1"},
			})
			pay := func(day int) {
				for i := day % quarter; i < len(d.Stocks) && name == "dividends"; i += quarter {
					closes := d.Closes(d.Stocks[i])
					factor := 1 - 0.25/closes[d.Row]
					for row := range d.Row {
						closes[row] *= factor
					}
				}
			}
			for day := range quarter {
				pay(day)
			}
			sizes := func() (inputs, ledger, paper float64) {
				d.Must(d.Pool.QueryRow(b.Context(), `
					SELECT sum(size) FILTER (WHERE tablename = 'inputs'), sum(size) FILTER (WHERE schemaname =
					    'trpd_data'), sum(size) FILTER (WHERE schemaname = 'trpd_paper')
					FROM pg_tables, pg_total_relation_size(format('%I.%I', schemaname, tablename)) AS size
					WHERE schemaname LIKE 'trpd%'`).Scan(&inputs, &ledger, &paper))
				return inputs, ledger, paper
			}
			emptyInputs, emptyLedger, emptyPaper := sizes()
			var runs, orders int
			usual := maps.Clone(d.Signals)
			for b.Loop() {
				if runs == year {
					b.Fatal("the market has one year; use -benchtime 252x or less")
				}
				orders += d.Rebalance().Orders
				runs++
				d.NextDay()
				maps.Copy(d.Signals, usual)
				d.Drift(0.3)
				pay(runs)
			}
			last, err := d.Book.CurrentRun(b.Context())
			d.Must(err)
			if r, err := replay.Run(b.Context(), d.Book, last, nil); err != nil || len(r.Differences) > 0 {
				b.Fatalf("the last run does not replay: %v", err)
			}
			inputs, ledger, paper := sizes()
			perYear := year / float64(runs) / 1e6
			b.ReportMetric(float64(orders)/float64(runs), "orders/run")
			b.ReportMetric((inputs-emptyInputs)/float64(runs), "input-bytes/run")
			b.ReportMetric((ledger-emptyLedger)/float64(runs), "ledger-bytes/run")
			b.ReportMetric((inputs-emptyInputs)*perYear, "input-MB/year")
			b.ReportMetric((ledger-emptyLedger)*perYear, "ledger-MB/year")
			b.ReportMetric((paper-emptyPaper)*perYear, "paper-MB/year")
		})
	}
}
