package cycle_test

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

var plant = flag.Bool("plant", false, "build each planted bug, and see that the fault simulation catches it")

// plantedBugs are mistakes that rebalancers are known to make, each as one edit to a file.
var plantedBugs = []struct{ name, file, right, wrong string }{
	{
		"an unclear answer counts as a refusal", "internal/trade/execute/send.go",
		"return nil, d.Ledger.Attempted(ctx, t.Order, err.Error(), d.Clock.Now())",
		"return &broker.Rejection{Cause: broker.PositionMismatch}, d.conclude(ctx, t, broker.Rejected, err.Error())",
	},
	{
		"an acknowledged cancel counts as the end", "internal/trade/execute/send.go",
		"t.canceled = d.Clock.Now()\n\treturn nil", `return d.conclude(ctx, t, broker.Canceled, "")`,
	},
	{
		"an order that cannot be found is given up at once", "internal/trade/execute/desk.go",
		"if !lapsed {", "if !lapsed && t.BrokerID != \"\" {",
	},
	{
		"a restart forgets the fills so far", "internal/trade/execute/prepare.go",
		"j.pos = positions[t.Symbol].Qty", "j.pos, _ = t.Held, positions",
	},
	{
		"a break does not lock its symbol", "internal/trade/account/breaks.go",
		"v.Locked[symbol] = portfolio.Lock{Code: portfolio.Broken, Detail: k.String()}", "",
	},
	{
		"a split is booked twice", "internal/trade/reconcile/explain.go",
		"return a.ActionID == action.ID ||", "return false ||",
	},
	{
		"one view: shorts are left out of the net", "internal/trade/account/profit.go",
		"money.Float(m.LongValue.Add(m.ShortValue))/capital", "money.Float(m.LongValue)/capital",
	},
	{
		"exposure: the ledger's quantity is believed", "internal/trade/account/holdings.go",
		"if v.o.Lagging[h.Symbol] && !qty.Equal(h.stored) {", "if h.Own {",
	},
	{
		"fitting: one side makes up for the other", "internal/portfolio/rules.go",
		"KeepNet: true", "KeepNet: false",
	},
	{
		"equity: an unexplained rise is believed", "internal/trade/account/equity.go",
		"v.Memory.Rise = v.unexplained(rise, m.Gap)\n\t\tdisbelieve()", "",
	},
	{
		"corporate actions: shares in transit count as lost", "internal/trade/account/actions.go",
		"v.keep(a, untouched)", "",
	},
	{
		"leaving: a flatten is tried only once", "internal/trade/cycle/pursue.go",
		"if s.closable(f) {", "if false {",
	},
	{
		"working an order: a limit never widens", "internal/trade/execute/price.go",
		"return j.widened + 1", "return 0",
	},
}

// TestPlantedBugs shows that the fault simulation can fail. Building each bug takes a while, so
// without -plant it only checks that they can still be planted.
func TestPlantedBugs(t *testing.T) {
	failedSeed := regexp.MustCompile(`--- FAIL: TestFaultSimulation/\d+ .*\n.{1,200}`)
	for _, bug := range plantedBugs {
		t.Run(bug.name, func(t *testing.T) {
			path := filepath.Join(sharedtest.Root(t), bug.file)
			code := string(must(os.ReadFile(path)))
			if n := strings.Count(code, bug.right); n != 1 {
				t.Fatalf("%s has %q %d times", bug.file, bug.right, n)
			}
			if !*plant {
				return
			}
			broken, overlay := filepath.Join(t.TempDir(), "broken.go"), filepath.Join(t.TempDir(), "overlay.json")
			for name, content := range map[string][]byte{
				broken:  []byte(strings.Replace(code, bug.right, bug.wrong, 1)),
				overlay: must(json.Marshal(struct{ Replace map[string]string }{map[string]string{path: broken}})),
			} {
				if err := os.WriteFile(name, content, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			out, err := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-run",
				"TestFaultSimulation", ".", "-seeds=100", "-plant").CombinedOutput()
			caught := failedSeed.FindAll(out, -1)
			if err == nil || len(caught) == 0 {
				t.Fatalf("not caught:\n%s", out)
			}
			t.Logf("caught:\n%s", caught[0])
		})
	}
}
