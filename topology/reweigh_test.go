package topology_test

import (
	"reflect"
	"testing"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/topology"
)

func TestWithRho_IsAllocate(t *testing.T) {
	t.Parallel()
	in := inputOf(ordinary.generate(60, 40, 3)...)
	for _, variant := range variants() {
		opts := anchored(variant)
		book := allocate(t, in, opts)
		for _, rho := range []float64{0, 0.3, 1, 1.1} {
			got, err := book.WithRho(rho)
			if rho > 1 || !topology.NeedsSignals(opts.Method) {
				if err == nil {
					t.Errorf("%s takes a rho of %g", variant, rho)
				}
				continue
			}
			must.OK(t, err)
			other := opts
			if other.TRP.Rho = rho; !reflect.DeepEqual(got, allocate(t, in, other)) {
				t.Errorf("%s differs at rho %g", variant, rho)
			}
		}
		if !reflect.DeepEqual(book, allocate(t, in, opts)) {
			t.Errorf("%s was modified", variant)
		}
	}
}
