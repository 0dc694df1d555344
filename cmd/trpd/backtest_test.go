package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/browsertest"
)

func TestBacktest_PageInABrowser(t *testing.T) {
	dir := t.TempDir()
	if err := market.Generate(market.Options{Names: 60, Days: 900, Seed: 3}).WriteFiles(dir); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	const odd = "<b>&amp;.csv"
	if err := os.Rename("groups.csv", odd); err != nil {
		t.Fatal(err)
	}
	var stdout, stderr bytes.Buffer
	a := &cli{stdout: &stdout, stderr: &stderr, clock: clock.Real{}}
	args := "backtest --prices prices.csv --signals momentum --method trp-sector,hrp --bootstrap 3 --html page.html " +
		"--returns returns.csv --sweep book.groups=" + odd
	if code := a.run(t.Context(), strings.Fields(args)); code != 0 {
		t.Fatalf("exit code %d: %s", code, &stderr)
	}
	page, err := os.ReadFile(filepath.Join(dir, "page.html"))
	if err != nil {
		t.Fatal(err)
	}

	checkReturns(t, stdout.String())

	b := browsertest.Start(t)
	b.Show(page)
	b.CheckPage()
	b.Screenshot("backtest")
	for selector, want := range map[string]int{
		"#equity [role=img]": 1, "#drawdown [role=img]": 1, "#gross [role=img]": 1,
		"#net [role=img]": 1, "#tree [role=img]": 1,
		"#volatility polyline": 4, "#sharpe polyline": 4, "#beta polyline": 3, "#months tbody tr": 3,
		"#worst tbody tr": 5, "#months-2 .legend": 1,
		"#measures tbody tr": 4, "#trading tbody tr": 3, "#spread tbody tr": 15, "#wins tbody tr": 1, "#measures b": 0,
	} {
		if got := b.Count(selector); got != want {
			t.Errorf("%d of %s, want %d", got, selector, want)
		}
	}
	// The page has the figures that the terminal has, and the user's text as text.
	shown := strings.Join(strings.Fields(b.Text("#measures tbody tr")), " ")
	if !strings.Contains(strings.Join(strings.Fields(stdout.String()), " "), shown) || !strings.Contains(shown, odd) {
		t.Errorf("the page has %q, and the terminal:\n%s", shown, &stdout)
	}
	b.Resize(390, 800)
	b.CheckPage()
}

// checkReturns wants a column for each result, which compounds to the total return that was shown.
func checkReturns(t *testing.T, shown string) {
	t.Helper()
	file, err := os.ReadFile("returns.csv")
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
	if err != nil || len(rows[0]) != 4 || rows[0][0] != "date" || rows[len(rows)-1][0] != "2024-12-31" {
		t.Fatalf("the returns are %.200s: %v", file, err)
	}
	for column, name := range rows[0][1:] {
		growth := 1.0
		for _, row := range rows[1:] {
			r, err := strconv.ParseFloat(row[column+1], 64)
			if growth *= 1 + r; err != nil {
				t.Fatal(err)
			}
		}
		if want := fmt.Sprintf("%s %+.2f%%", name,
			100*(growth-1)); !strings.Contains(strings.Join(strings.Fields(shown), " "), want) {
			t.Errorf("the terminal lacks %q", want)
		}
	}
}
