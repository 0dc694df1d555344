package topology_test

import (
	"fmt"
	"log"

	"github.com/trpd/trpd/topology"
)

// The fund XLE is the hub of the oil stocks, so each of its three children keeps
// α = 1 - ρ + ρ/3 of its signal. The fund has no signal of its own and only shapes the tree.
func ExampleAllocate() {
	book, err := topology.Allocate(topology.Input{
		Symbols: []string{"XLE", "COP", "CVX", "XOM"},
		Returns: [][]float64{
			{0.010, -0.020, 0.015, -0.005, 0.020, -0.010},
			{0.016, -0.026, 0.015, -0.005, 0.020, -0.010},
			{0.010, -0.020, 0.021, -0.011, 0.020, -0.010},
			{0.010, -0.020, 0.015, -0.005, 0.026, -0.016},
		},
		Signals: map[string]float64{"COP": 1.5, "CVX": -2, "XOM": 0.5},
	}, topology.DefaultOptions())
	if err != nil {
		log.Fatal(err)
	}
	for _, w := range book.Weights {
		fmt.Printf("%s factor %.2f weight %+.3f\n", w.Symbol, w.Factor, w.Raw)
	}
	// Output:
	// COP factor 0.67 weight +0.375
	// CVX factor 0.67 weight -0.500
	// XLE factor 1.00 weight +0.000
	// XOM factor 0.67 weight +0.125
}

// A long-only method needs no signals. Of two assets, the one with half the volatility needs twice
// the weight to carry the same risk.
func ExampleAllocate_equalRisk() {
	book, err := topology.Allocate(topology.Input{
		Symbols: []string{"SPY", "TLT"},
		Returns: [][]float64{{0.02, -0.02, 0.02, -0.02}, {0.01, 0.01, -0.01, -0.01}},
	}, topology.Options{Method: "erc"})
	if err != nil {
		log.Fatal(err)
	}
	for _, w := range book.Weights {
		fmt.Printf("%s weight %.3f risk %.3f\n", w.Symbol, w.Raw, *w.RiskContribution)
	}
	// Output:
	// SPY weight 0.333 risk 0.500
	// TLT weight 0.667 risk 0.500
}
