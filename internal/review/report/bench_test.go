package report_test

import (
	"runtime/metrics"
	"sync"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/testkit/booktest"
)

// repeatRun copies run 1, with its targets, fills and last mark, onto each of the days that follow.
const repeatRun = `
	INSERT INTO trpd_data.runs (book, kind, status, method, trading_day, started_at, began, input_id, settings, account,
	    capital)
	SELECT book, kind, status, method, trading_day + n, started_at + n * interval '1 day', began, input_id, settings,
	    account, capital
	FROM trpd_data.runs, generate_series(1, 1259) n ORDER BY n;
	INSERT INTO trpd_data.targets
	SELECT copy.* FROM trpd_data.runs r, trpd_data.targets t, jsonb_populate_record(t, jsonb_build_object('run_id',
	    r.id)) copy
	WHERE r.id > 1 ORDER BY r.id;
	INSERT INTO trpd_data.fills (book, run_id, order_id, symbol, qty, price, plan_price, commission, at)
	SELECT f.book, r.id, order_id, symbol, qty, price, plan_price, f.commission, r.started_at
	FROM trpd_data.runs r, trpd_data.fills f WHERE r.id > 1 ORDER BY r.id;
	INSERT INTO trpd_data.equity (book, run_id, at, equity, cash, long_value, short_value, capital, flow, growth, peak,
	    day_base)
	SELECT e.book, r.id, r.started_at, equity, cash, long_value, short_value, e.capital, flow, growth, peak, day_base
	FROM trpd_data.runs r, trpd_data.equity e WHERE r.id > 1 AND e.run_id = 1 ORDER BY r.id;
	ANALYZE`

// BenchmarkFiveYears reports on 1,260 runs of 500 names, and gives the most memory that was live.
func BenchmarkFiveYears(b *testing.B) {
	d := booktest.New(b, booktest.Options{Names: 500, Days: 1})
	d.Rebalance()
	_, err := d.Pool.Exec(b.Context(), repeatRun)
	d.Must(err)

	var peak uint64
	var sampling sync.WaitGroup
	done := make(chan struct{})
	sampling.Go(func() {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for {
			select {
			case <-done:
				return
			case <-time.After(20 * time.Millisecond):
				metrics.Read(live)
				peak = max(peak, live[0].Value.Uint64())
			}
		}
	})
	for b.Loop() {
		r, err := report.Build(b.Context(), d.Book, time.Time{}, time.Time{}, d.Settings)
		if err != nil || len(r.Plans) != 1260 {
			b.Errorf("the report lacks plans: %v", err)
		}
	}
	close(done)
	sampling.Wait()
	b.ReportMetric(float64(peak)/1e6, "live-MB")
}
