package topology_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/topology"
)

func milliseconds(b *testing.B, in topology.Input, opts topology.Options) float64 {
	b.Helper()
	start := time.Now()
	allocate(b, in, opts)
	return time.Since(start).Seconds() * 1e3
}

func usage(b *testing.B) syscall.Rusage {
	b.Helper()
	var u syscall.Rusage
	must.OK(b, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
	return u
}

// reportCPU reports the mean time that a turn has taken on all cores together.
func reportCPU(b *testing.B, before syscall.Rusage) {
	b.Helper()
	after := usage(b)
	spent := after.Utime.Nano() + after.Stime.Nano() - before.Utime.Nano() - before.Stime.Nano()
	b.ReportMetric(float64(spent)/1e6/float64(b.N), "cpu-ms")
}

// measure reports the first, least and median time of an allocation and its mean CPU time on all
// cores, and returns the median. The first is a cold process's if the benchmark runs alone.
func measure(b *testing.B, in topology.Input, opts topology.Options) float64 {
	b.Helper()
	b.ReportAllocs()
	var times []float64
	before := usage(b)
	for b.Loop() {
		times = append(times, milliseconds(b, in, opts))
	}
	reportCPU(b, before)
	b.ReportMetric(times[0], "first-ms")
	slices.Sort(times)
	b.ReportMetric(times[0], "least-ms")
	b.ReportMetric(times[len(times)/2], "median-ms")
	return times[len(times)/2]
}

// BenchmarkAllocate runs on generated markets: an ordinary one, and two that are hard on the
// spanning tree and on the solvers.
func BenchmarkAllocate(b *testing.B) {
	markets := []struct {
		name string
		loadings
	}{{"ordinary", ordinary}, {"sectored", loadings{1, 2, 0.5, 1}}, {"weak", loadings{0.2, 0.1, 0, 1}}}
	for _, market := range markets {
		for _, names := range []int{500, 5000} {
			b.Run(fmt.Sprintf("%s/%d", market.name, names), func(b *testing.B) {
				in := inputOf(market.generate(names, 252, 1)...)
				for _, variant := range variants() {
					b.Run(variant, func(b *testing.B) { measure(b, in, options(variant)) })
				}
			})
		}
	}
}

// BenchmarkAgainstNumpy runs the tuned numpy baseline and then Allocate, on the same kind of market,
// and reports the ratio of their median times.
func BenchmarkAgainstNumpy(b *testing.B) {
	script := sharedtest.Path(b, "bench/baseline.py")
	if exec.CommandContext(b.Context(), python, "-c", "import numpy, scipy").Run() != nil {
		sharedtest.Missing(b, "numpy and scipy for "+python)
	}
	for _, names := range []int{500, 5000} {
		b.Run(strconv.Itoa(names), func(b *testing.B) {
			baseline, in := runBaseline(b, script, names), inputOf(ordinary.generate(names, 252, 1)...)
			for _, method := range []string{"trp-mst", "hrp", "erc"} {
				b.Run(method, func(b *testing.B) {
					median := measure(b, in, options(method))
					b.ReportMetric(baseline[method], "numpy-ms")
					b.ReportMetric(baseline[method]/median, "times-faster")
				})
			}
		})
	}
}

// python is the system's, which the distribution's numpy and OpenBLAS are installed for.
const python = "/usr/bin/python3"

// runBaseline returns the script's milliseconds by method.
func runBaseline(b *testing.B, script string, names int) map[string]float64 {
	b.Helper()
	command := exec.CommandContext(b.Context(), python, script, strconv.Itoa(names))
	// Left to itself, OpenBLAS picks its best kernel and uses all cores.
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "OPENBLAS_") || strings.HasPrefix(v, "OMP_")
	})
	output, err := command.Output()
	must.OK(b, err)
	times := map[string]float64{}
	for _, match := range regexp.MustCompile(`(\S+) +n=\d+ +(\S+) ms`).FindAllStringSubmatch(string(output), -1) {
		times[match[1]] = number(b, match[2])
	}
	if len(times) != 3 {
		b.Fatalf("the baseline printed %q; expected three timings", output)
	}
	return times
}

// BenchmarkMemory reports the process's peak resident memory after allocating for 10,000 names. The
// peak never falls, so the linkage that needs all distances comes last.
func BenchmarkMemory(b *testing.B) {
	in := inputOf(ordinary.generate(10000, 252, 1)...)
	for _, variant := range []string{"trp-mst", "nrp", "erc-centrality", "hrp-peripheral",
		"min-variance", "hrp,linkage=ward"} {
		b.Run(variant, func(b *testing.B) {
			measure(b, in, options(variant))
			status, err := os.ReadFile("/proc/self/status")
			if err != nil {
				b.Skip("needs /proc")
			}
			peak := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
			b.ReportMetric(number(b, string(peak[1]))/1024, "peak-MB")
		})
	}
}
