package topology_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/topology"
)

// A stored run must replay exactly, on any machine and by any later version. This is the digest of
// every variant's whole book on a generated market. A change to it means that old runs will differ.
const fingerprint = "c7a04fa9b374a4ee"

func TestAllocate_Fingerprint(t *testing.T) {
	t.Parallel()
	digest := sha256.New()
	// The second market is large enough for every stage to be shared between cores.
	for _, shape := range [][2]int{{30, 90}, {700, 200}} {
		in := inputOf(ordinary.generate(shape[0], shape[1], 7)...)
		for _, variant := range variants() {
			book := allocate(t, in, anchored(variant))
			for _, w := range book.Weights {
				numbers := []any{w.Raw, w.Factor, w.Centrality, w.Peripherality, w.RiskContribution}
				must.OK(t, json.NewEncoder(digest).Encode(numbers))
			}
			must.OK(t, json.NewEncoder(digest).Encode(parents(book)))
		}
	}
	if got := fmt.Sprintf("%.8x", digest.Sum(nil)); got != fingerprint {
		t.Errorf("fingerprint = %s, want %s", got, fingerprint)
	}
}

func TestDamp_Fingerprint(t *testing.T) {
	t.Parallel()
	const want = "45c9ca1f38e1ff6b"
	digest := sha256.New()
	for _, shape := range [][2]int{{30, 90}, {1500, 200}} {
		returns := ordinary.generate(shape[0], shape[1], 7)
		x, groups := bets(len(returns))
		for _, covariance := range estimators {
			variance, err := topology.Variance(x, returns, covariance)
			must.OK(t, err)
			must.OK(t, json.NewEncoder(digest).Encode([][]float64{
				{variance}, damp(t, x, returns, covariance, 30, nil), damp(t, x, returns, covariance, 30, groups),
			}))
		}
	}
	if got := fmt.Sprintf("%.8x", digest.Sum(nil)); got != want {
		t.Errorf("fingerprint = %s, want %s", got, want)
	}
}

func TestAllocate_SameBitsOnEveryKernelAndCoreCount(t *testing.T) {
	t.Parallel()
	machines := [][]string{{"GOMAXPROCS=1"}, {"GOMAXPROCS=7"}}
	if runtime.GOARCH == "amd64" {
		machines[0] = append(machines[0], "GODEBUG=cpu.avx512f=off,cpu.avx2=off")
		machines = append(machines, []string{"GOMAXPROCS=3", "GODEBUG=cpu.avx512f=off"})
	}
	for _, env := range machines {
		command := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=_Fingerprint$")
		command.Env = append(os.Environ(), env...)
		if output, err := command.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
			t.Errorf("%v: %v\n%s", env, err, output)
		}
	}
}

// On arm64 the compiler may fuse x*y + z, which rounds once where amd64 rounds twice, unless the
// product is wrapped in float64(). Functions such as math.Exp and math.Log differ there too. This
// reads the compiler's arm64 listing for both.
func TestAllocate_RoundsAlikeOnArm64(t *testing.T) {
	t.Parallel()
	command := exec.CommandContext(t.Context(), "go", "build", "-trimpath=false", "-gcflags=-S",
		".", "./internal/covar", "./internal/gram", "./internal/tree", "../internal/trade/steady")
	command.Env = append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	listing, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%.2000s", err, listing)
	}
	fused := regexp.MustCompile(`\((.+\.go):(\d+)\)\tFN?M(?:ADD|SUB)D`).FindAllStringSubmatch(string(listing), -1)
	if len(fused) == 0 {
		t.Fatal("the listing lacks even the kernels' own fused operations")
	}
	for _, match := range fused {
		source, err := os.ReadFile(match[1])
		must.OK(t, err)
		if line := strings.Split(string(source), "\n")[int(number(t, match[2]))-1]; !strings.Contains(line,
			"math.FMA") {
			t.Errorf("%s:%s is fused: %s", match[1], match[2], strings.TrimSpace(line))
		}
	}
	for _, match := range regexp.MustCompile(`\tCALL\tmath\.(\w+)`).FindAllStringSubmatch(string(listing), -1) {
		if name := strings.ToLower(match[1]); name != "frexp" && name != "ldexp" {
			t.Errorf("math.%s is not known to be exact", match[1])
		}
	}
}
