package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// Each folder in testdata/fixtures was written by an earlier version, with tools/fixture/write. It
// has four finished runs, and a fifth whose last order has filled without the ledger knowing.
func TestFixturesOpenReplayAndFinish(t *testing.T) {
	t.Parallel()
	fixtures, err := filepath.Glob("testdata/fixtures/*")
	if err != nil || len(fixtures) == 0 {
		t.Fatal("no fixtures:", err)
	}
	for _, fixture := range fixtures {
		t.Run(filepath.Base(fixture), func(t *testing.T) {
			url := pgtest.EmptyURL(t)
			u := newNewcomer(t, "TRPD_DATABASE_URL="+url)
			dump, err := os.ReadFile(filepath.Join(fixture, "database.sql"))
			if err == nil {
				err = os.CopyFS(u.work, os.DirFS(fixture))
			}
			if err != nil {
				t.Fatal(err)
			}
			conn, err := pgx.Connect(t.Context(), url)
			if err != nil {
				t.Fatal(err)
			}
			defer conn.Close(t.Context())
			if _, err := conn.Exec(t.Context(), string(dump)); err != nil {
				t.Fatal(err)
			}

			u.types("trpd runs --format csv", 0, `\n5,rebalance,running,`, `(\n\d,rebalance,done,.*){4}`)
			u.types("trpd orders --open", 0, `1 order`, `unknown`)
			for run := 1; run <= 5; run++ {
				u.types(fmt.Sprint("trpd replay ", run), 0)
			}
			u.types("trpd rebalance --as-of 2024-12-31", 0, `Run 5 on 2024-12-31: done`)
			u.types("trpd reconcile && trpd report --format json", 0, `agree on \d+ positions`)

			// Of a paper book's profit, only borrow cost and rounding belong to no symbol.
			var off, unnamed, moved float64
			err = conn.QueryRow(t.Context(), `
				SELECT sum(pnl) - (SELECT sum(equity - (
				           SELECT equity FROM trpd_data.equity WHERE book = s.book ORDER BY id LIMIT 1))
				           FROM trpd.status s),
				       coalesce(sum(abs(pnl)) FILTER (WHERE symbol IS NULL), 0), sum(abs(pnl))
				FROM trpd.pnl`).Scan(&off, &unnamed, &moved)
			if err != nil || off != 0 || unnamed > moved/100 {
				t.Errorf("profit is off by %v, and %v of %v has no symbol; error %v", off, unnamed, moved, err)
			}

			var missed, repeated int
			err = conn.QueryRow(t.Context(), `
				SELECT (SELECT count(*) FROM trpd.targets t LEFT JOIN trpd.positions p USING (book, symbol)
				        WHERE run_id = 5 AND goal_qty <> coalesce(qty, 0)),
				       (SELECT count(*) FROM trpd.orders WHERE attempt > 1 OR status <> 'filled')`).Scan(&missed,
				&repeated)
			if err != nil || missed > 0 || repeated > 0 {
				t.Errorf("%d goals missed, %d orders repeated or unfilled, error %v", missed, repeated, err)
			}
		})
	}
}
