package risk_test

import (
	"fmt"
	"log"

	"github.com/trpd/trpd/risk"
)

// Raw weights that are 40% net long become a neutral book, and then shares on $10,000.
func ExampleFit() {
	entries := []risk.Entry{{Weight: 0.6}, {Weight: 0.1}, {Weight: -0.2}, {Weight: -0.1}}
	prices := []float64{190, 42, 310, 75}
	opts := risk.Options{Leverage: 1, Cap: 0.4, Neutral: true}

	book, err := risk.Fit(entries, opts)
	if err != nil {
		log.Fatal(err)
	}
	lots := make([]risk.Lot, len(entries))
	for i, weight := range book.Weights {
		lots[i] = risk.Lot{Entry: risk.Entry{Weight: weight}, Price: prices[i]}
	}
	shares, err := risk.Shares(lots, 10000, opts)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n%v\n", book.Weights, shares)
	// Output:
	// [0.400 0.100 -0.333 -0.167]
	// [21 24 -10 -23]
}
