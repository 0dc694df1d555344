package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/store"
)

// realBook runs a binary on the real S&P 500 prices.
type realBook struct {
	tb               testing.TB
	binary, database string
}

// trpd runs a command that must succeed, and decodes its JSON into result.
func (b realBook) trpd(result any, args ...string) *syscall.Rusage {
	b.tb.Helper()
	cmd := exec.Command(b.binary, append(args, "--format", "json")...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Env, cmd.Stderr = b.tb.TempDir(),
		[]string{"TRPD_DATABASE_URL=" + b.database, "GORACE=atexit_sleep_ms=0"}, &stderr
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, result)
	}
	if err != nil {
		b.tb.Fatalf("trpd %v: %v\n%s", args, err, &stderr)
	}
	return cmd.ProcessState.SysUsage().(*syscall.Rusage)
}

type rebalanced struct {
	Status     string
	Unchanged  bool
	Gross, Net float64
	Positions  int
	Orders     []struct{ Leg int }
}

func (b realBook) rebalance(date string, args ...string) (out rebalanced, usage *syscall.Rusage) {
	b.tb.Helper()
	usage = b.trpd(&out, append([]string{
		"rebalance", "--prices", sharedtest.Path(b.tb, "data/sp500_etf_2018_2024.csv"),
		"--signals", sharedtest.Path(b.tb, "data/signals_"+date+".csv"), "--as-of", date,
	}, args...)...)
	return out, usage
}

// agree compares what trpd positions prints with the paper broker's own account.
func (b realBook) agree(book string) {
	b.tb.Helper()
	var positions []struct {
		Symbol string
		Qty    decimal.Decimal
	}
	b.trpd(&positions, "positions", "--set", "book.name="+book)
	db, err := store.Open(b.tb.Context(), b.database)
	if err != nil {
		b.tb.Fatal(err)
	}
	defer db.Close()
	account, err := paperdb.New(db.Pool(), book).Load(b.tb.Context())
	stored, held := map[string]decimal.Decimal{}, map[string]decimal.Decimal{}
	for _, p := range positions {
		stored[p.Symbol] = p.Qty
	}
	for _, h := range account.Holdings {
		held[h.Symbol] = h.Qty
	}
	if err != nil || len(held) == 0 || !maps.EqualFunc(stored, held, decimal.Decimal.Equal) {
		b.tb.Errorf("stored %v,\nheld %v, error %v", stored, held, err)
	}
}

func TestANeutralBookOnRealPrices(t *testing.T) {
	t.Parallel()
	b := realBook{t, trpdBinary(t), pgtest.URL(t)}
	neutral := []string{"--set", "risk.neutral=market"}
	if out, _ := b.rebalance("2023-12-08", neutral...); out.Positions < 200 ||
		math.Abs(out.Net) > 0.01 || out.Gross < 0.99 {
		t.Errorf("%d positions, gross %g and net %g", out.Positions, out.Gross, out.Net)
	}
	if out, _ := b.rebalance("2023-12-08", neutral...); !out.Unchanged || len(out.Orders) > 0 {
		t.Errorf("the repeat sent %d orders", len(out.Orders))
	}
	out, _ := b.rebalance("2024-03-08", neutral...)
	if flips := slices.DeleteFunc(out.Orders, func(o struct{ Leg int }) bool { return o.Leg != 2 }); len(flips) == 0 ||
		math.Abs(out.Net) > 0.01 {
		t.Errorf("%d flips, and net %g", len(flips), out.Net)
	}
	b.agree("main")
}

func TestEveryMethodTradesRealPrices(t *testing.T) {
	t.Parallel()
	b := realBook{binary: trpdBinary(t), database: pgtest.URL(t)}
	for _, method := range choices("book.method") {
		t.Run(method, func(t *testing.T) {
			b.tb = t
			args := []string{"--method", method, "--set", "book.name=" + method}
			if method == "trp-groups" {
				args = append(args, "--set", "book.groups="+sharedtest.Path(t, "data/sectors.csv"))
			}
			if out, _ := b.rebalance("2024-03-08", args...); out.Status != "done" ||
				out.Gross < 0.98 || out.Gross > 1.001 {
				t.Errorf("%s, with a gross of %g", out.Status, out.Gross)
			}
			b.agree(method)
		})
	}
}

// BenchmarkRebalance times the built binary as it opens a neutral book on 500 real names, with a
// Postgres that is already up and syncs to disk.
func BenchmarkRebalance(b *testing.B) {
	opts := pgtest.Options(pgtest.StateDir(b))
	opts.Throwaway = false
	server, err := localpg.Start(b.Context(), opts)
	if err != nil {
		b.Fatal(err)
	}
	defer server.Close()
	book := realBook{b, buildDaemon(b), server.URL()}
	book.trpd(new(struct{}), "migrate")
	var peak int64
	for n := 0; b.Loop(); n++ {
		_, usage := book.rebalance("2023-12-08", "--set", "risk.neutral=market", "--set", fmt.Sprint("book.name=b", n))
		peak = max(peak, usage.Maxrss)
	}
	if runtime.GOOS == "darwin" {
		peak /= 1024 // It counts bytes.
	}
	b.ReportMetric(float64(peak)/1024, "peak-MB")
}
