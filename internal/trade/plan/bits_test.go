package plan_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// This is the digest of books made from closes, through momentum, returns, the tree and the risk step.
// CI wants the same of arm64. The closes are whole cents, so that making them rounds alike everywhere.
func TestWeigh_Fingerprint(t *testing.T) {
	const want = "f0a38c15869f3d38"
	random, prices := rand.New(rand.NewPCG(1, 1)), &signals.Prices{}
	var market []int
	for day := range signals.MomentumRows {
		prices.Times = append(prices.Times, time.Date(2020, 1, 1+day, 0, 0, 0, 0, time.UTC))
		market = append(market, random.IntN(101)-50)
	}
	for i := range 120 {
		var closes []float64
		cents := 8000 + random.IntN(9000)
		for _, move := range market {
			cents += move*(i%3) + random.IntN(201) - 100
			closes = append(closes, float64(cents)/100)
		}
		prices.Symbols, prices.Close = append(prices.Symbols, fmt.Sprintf("S%03d", i)), append(prices.Close, closes)
	}
	scores, err := signals.Momentum(prices, nil)
	must.OK(t, err)
	digest := sha256.New()
	for _, set := range [][]string{
		{"book.method=trp-mst", "risk.neutral=market", "risk.cap=0.02", "risk.min_weight=0.002"},
		{"book.method=trp-mst", "book.returns=simple", "trp.damping=3", "risk.target_volatility=0.005"},
		{"book.method=hrp", "risk.cap=0.012"},
	} {
		s, err := config.Load(config.Sources{Set: set})
		must.OK(t, err)
		w, err := plan.Weigh(portfolio.Inputs{Prices: prices, Signals: scores, Universe: prices.Symbols}, s)
		must.OK(t, err)
		for _, row := range w.Rows {
			fmt.Fprintf(digest, "%x %x %x\n", row.Signal, row.Raw, row.Final)
		}
	}
	if got := fmt.Sprintf("%.8x", digest.Sum(nil)); got != want {
		t.Errorf("fingerprint = %s, want %s", got, want)
	}
}
