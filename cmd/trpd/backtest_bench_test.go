package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

// timedBacktest is a command line on 24 years of real closes, and what its runs took.
type timedBacktest struct {
	name, binary, flags string
	seconds, cpu        []float64
	peakMB              float64
}

func (t *timedBacktest) run(b *testing.B) {
	b.Helper()
	command := exec.CommandContext(b.Context(), t.binary, append(strings.Fields("backtest --signals momentum "+t.flags),
		"--prices", sharedtest.Path(b, "data/sp500_etf_2000_2024.csv"))...)
	start := time.Now()
	if out, err := command.CombinedOutput(); err != nil {
		b.Fatalf("%s: %v\n%s", t.name, err, out)
	}
	state := command.ProcessState
	t.seconds = append(t.seconds, time.Since(start).Seconds())
	t.cpu = append(t.cpu, (state.UserTime() + state.SystemTime()).Seconds())
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok && runtime.GOOS == "linux" {
		t.peakMB = max(t.peakMB, float64(usage.Maxrss)*1024/1e6)
	}
}

func reportRange(b *testing.B, unit string, values []float64) {
	b.Helper()
	sorted := slices.Sorted(slices.Values(values))
	b.ReportMetric(sorted[0], unit+"-least")
	b.ReportMetric(sorted[len(sorted)/2], unit+"-median")
	b.ReportMetric(sorted[len(sorted)-1], unit+"-most")
}

// compareBacktests runs the two by turns, so that both meet the same machine.
func compareBacktests(b *testing.B, slow, fast *timedBacktest) {
	b.Helper()
	var ratios, cpuRatios []float64
	for i := 0; b.Loop(); i++ {
		slow.run(b)
		fast.run(b)
		ratios, cpuRatios = append(ratios, slow.seconds[i]/fast.seconds[i]), append(cpuRatios, slow.cpu[i]/fast.cpu[i])
	}
	reportRange(b, "ratio", ratios)
	reportRange(b, "cpu-ratio", cpuRatios)
	for _, t := range []*timedBacktest{slow, fast} {
		reportRange(b, t.name+"-s", t.seconds)
		b.ReportMetric(t.peakMB, t.name+"-MB")
	}
}

// firstRelease returns the binary that TRPD_TEST_RELEASE names, or else builds it from the git history.
func firstRelease(b *testing.B) string {
	b.Helper()
	if path := os.Getenv("TRPD_TEST_RELEASE"); path != "" {
		return path
	}
	dir := b.TempDir()
	const script = `git -C ../.. archive c189eff | tar -xf - -C "$1" && go -C "$1" build -o trpd ./cmd/trpd`
	if out, err := exec.CommandContext(b.Context(), "sh", "-c", script, "sh", dir).CombinedOutput(); err != nil {
		b.Fatalf("build the first release: %v\n%s", err, out)
	}
	return filepath.Join(dir, "trpd")
}

func BenchmarkDailyAgainstRelease(b *testing.B) {
	compareBacktests(b, &timedBacktest{name: "release", binary: firstRelease(b), flags: "--every daily"},
		&timedBacktest{name: "now", binary: buildDaemon(b), flags: "--every daily"})
}

// BenchmarkSweep sets twelve points that share their trees against one with its control.
func BenchmarkSweep(b *testing.B) {
	const one = "--every daily --from 2016-01-04"
	binary, twelve := buildDaemon(b), one+" --sweep trp.rho=0,0.25,0.5,1 --sweep risk.band=0,0.15,0.3"
	compareBacktests(b, &timedBacktest{name: "twelve", binary: binary, flags: twelve},
		&timedBacktest{name: "one", binary: binary, flags: one})
}
