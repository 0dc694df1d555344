package steady

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/internal/clock"
)

func TestHalved_IsAPowerOfOneHalf(t *testing.T) {
	for _, x := range []float64{0, 1e-20, 1.0 / 63, 1.0 / 3, 1, 2.5, 40.7, 64, math.Inf(1)} {
		if got, want := halved(x), math.Pow(0.5, x); math.Abs(got-want) > 1e-14*want+1e-19 {
			t.Errorf("halved(%v) = %v, want %v", x, got, want)
		}
	}
}

func TestSmooth(t *testing.T) {
	remembered := map[string]float64{"A": 1, "GONE": 3}
	for days, want := range map[int]float64{-1: 1, 0: 1, 10: 1.25, 20: 1.375} {
		got := Smooth([]string{"A", "NEW"}, []float64{0.75, 0.25}, remembered, days, 10)
		if len(got) != 2 || got["A"] != want || got["NEW"] != 0.5 {
			t.Errorf("after %d days: %v, want A at %v and NEW at 0.5", days, got, want)
		}
	}
}

func TestCell_Clip(t *testing.T) {
	// The reach is 0.05. At a scale of 1 the first falls to its edge, and the second rises to its own.
	cell := Cell{Targets: []float64{0.25, 0.25, 0.25, 0.25}, Held: []float64{0.4, 0, 0.27, 0.23}}
	if got := cell.Clip(0.2); !floats.EqualApprox(got, []float64{0.3, 0.2, 0.27, 0.23}, 1e-15) {
		t.Errorf("got %v", got)
	}
}

func TestCell_ClipKeepsGrossAndComesToRest(t *testing.T) {
	random, none := rand.New(rand.NewPCG(1, 2)), func(int) float64 { return 1e-12 }
	for range 2000 {
		var cell Cell
		band, size := min(1, 1.1*random.Float64()), 2*random.Float64()
		for range 1 + random.IntN(30) {
			target := random.ExpFloat64()
			cell.Targets = append(cell.Targets, target)
			cell.Held = append(cell.Held, max(0, size*target+random.NormFloat64()/2))
		}
		after := Cell{Targets: cell.Targets, Held: cell.Clip(band)}
		if math.Abs(floats.Sum(after.Held)-cell.Gross()) > 1e-12 || floats.Min(after.Held) < 0 ||
			!after.Contains(band, 0, none) || !floats.EqualApprox(after.Clip(band), after.Held, 1e-12) {
			t.Fatalf("band %v takes %v to %v", band, cell, after.Held)
		}
	}
}

func TestBarsAYear(t *testing.T) {
	rows := func(count int, at func(i int) (day, hour int)) (times []time.Time) {
		for i := range count {
			day, hour := at(i)
			times = append(times, time.Date(2024, 1, 1+day, hour, 0, 0, 0, clock.NewYork))
		}
		return times
	}
	for want, times := range map[float64][]time.Time{
		252:        rows(30, func(i int) (int, int) { return i + i/5*2, 0 }),
		7 * 252:    rows(12, func(i int) (int, int) { return (i + 5) / 7, 10 + (i+5)%7 }),
		365.25 / 7: rows(9, func(i int) (int, int) { return 7 * i, 0 }),
	} {
		if got := BarsAYear(times); math.Abs(got-want) > 1e-9 {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestBeta(t *testing.T) {
	market := []float64{0.01, -0.02, 0.04}
	returns := [][]float64{{0.03, -0.03, 0.09}, {0.005, -0.01, 0.02}} // Betas of 2 and 0.5.
	if got, ok := Beta([]float64{0.5, -0.4}, returns, market); !ok || math.Abs(got-0.8) > 1e-12 {
		t.Errorf("got %v, %t; want 0.8", got, ok)
	}
	if _, ok := Beta([]float64{1, 0}, returns, []float64{0.1, 0.1, 0.1}); ok {
		t.Error("a market that does not vary gives a beta")
	}
}
