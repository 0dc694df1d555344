package tree

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The sieve drops whatever is under a floor. If that included an edge of equal length, ties would
// go to whichever core got there first.
func TestFloor_DropsOnlyLongerEdges(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		// Crowd the places where many correlations share a distance: near -1, 0 and 1.
		c := float64(random.IntN(3)-1) + random.NormFloat64()*math.Pow(10, -17*random.Float64())
		for metric, weakest := range map[Metric]float64{Chord: -1, Unexplained: 0} {
			d := metric.Distance(c)
			under := math.Nextafter(metric.floor(d), -2)
			if under >= weakest && metric.Distance(under) <= d {
				t.Fatalf("metric %d: %.17g is under the floor for %.17g, but no further away", metric, under, c)
			}
		}
	}
}
