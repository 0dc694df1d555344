package topology

import (
	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// Slider speeds up the TRP methods on windows that follow one another by one row, as in a daily
// backtest. It changes no result, whatever the windows are.
//
// It looks back at the returns that [Allocate] was given, so they must not change while it is in use.
// Only one goroutine at a time may use it. The zero Slider is ready for use.
type Slider struct{ estimates gram.Slider }

// spanningTree returns that of the chosen series. The Slider may be nil.
func (s *Slider) spanningTree(all []covar.Series, chosen []int) []tree.Edge {
	if s != nil {
		if edges, ok := tree.Slid(&s.estimates, covar.Rows(all), chosen); ok {
			return edges
		}
	}
	series := make([]covar.Series, len(chosen))
	for k, i := range chosen {
		series[k] = all[i]
	}
	rows := covar.Standardize(series)
	defer rows.Release()
	return tree.Spanning(rows, tree.Chord)
}
