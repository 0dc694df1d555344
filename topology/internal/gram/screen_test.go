package gram

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// Every entry of these rows is a hair from halfway between two words, and within a row all round the
// same way. That is the largest error that rounding can make.
func TestScreen_EveryKernelGivesTheSameEstimates(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	words := make([]int16, (panelRows+stripRows)*26)
	for i := range words {
		words[i] = int16(random.IntN(12000) - 6000)
	}
	panel, strip := words[:panelRows*26], words[panelRows*26:]
	word := func(rows []int16, i, t int) int32 {
		return int32(rows[i/panelRows*len(panel)+t/2*2*panelRows+i%panelRows*2+t%2])
	}
	for _, k := range supported() {
		if k.screen == nil {
			continue
		}
		for _, flip := range []int16{0, -1} {
			out := make([]int16, panelRows*groupStep)
			k.screen.estimate(out, groupStep, panel, strip, flip)
			for at, got := range out {
				var sum int32
				if i, j := at/groupStep, at%groupStep; j < stripRows {
					for t := range 26 {
						sum += word(panel, i, t) * word(strip, j, t)
					}
					sum = max(sum, sum^int32(flip))
				}
				if got != int16(sum>>16) {
					t.Fatalf("%s, flip %d: value %d is %d, want %d", k.name, flip, at, got, sum>>16)
				}
			}
		}
	}
}

func TestScreen_SlackCoversTheWorstRounding(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, columns := range []int{1, 2, 25, 252, 2001} {
		rows := make([][]float64, 12)
		for i := range rows {
			word := math.Floor(wordScale/math.Sqrt(float64(columns))) - float64(1+random.IntN(3))
			for range columns {
				rows[i] = append(rows[i], (word+0.499+0.002*float64(i%2))/wordScale)
			}
		}
		var errors []float64
		pairs, ok := pack(rows, fastest).Screen(false, func(found []Estimate, _ int) (pairs []Pair) {
			for _, e := range found {
				errors = append(errors, float64(e.Value)-unit*chain(rows[e.I], rows[e.J]))
				pairs = append(pairs, Pair{I: e.I, J: e.J})
			}
			return pairs
		})
		if !ok {
			t.Skip("this CPU has no screen")
		}
		spread, slack := slices.Max(errors)-slices.Min(errors), float64(slackOf(errorOf(columns)))
		if spread > slack-1 || columns > 200 && spread < 0.8*slack {
			t.Errorf("%d columns: errors spread over %.1f, and the slack is %g", columns, spread, slack)
		}
		for _, p := range pairs {
			if want := chain(rows[p.I], rows[p.J]); p.Product != want {
				t.Fatalf("%d columns: product (%d, %d) = %x, want %x", columns, p.I, p.J, p.Product, want)
			}
		}
	}
}
