package signals_test

import (
	"fmt"
	"log"
	"math"
	"time"

	"github.com/trpd/trpd/signals"
)

func ExamplePrices_Window() {
	newYork, err := time.LoadLocation("America/New_York")
	if err != nil {
		log.Fatal(err)
	}
	prices := &signals.Prices{
		Symbols: []string{"AAA", "BBB", "CCC"},
		Close: [][]float64{
			{100, 110, 99, 99},
			{50, 5000, 55, 66},
			{20, 21, 22, math.NaN()},
		},
	}
	for day := 5; day <= 8; day++ {
		prices.Times = append(prices.Times, time.Date(2024, time.March, day, 0, 0, 0, 0, newYork))
	}
	window, err := prices.Window(signals.WindowOptions{Lookback: 3, MinCoverage: 0.75, Simple: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.2f\n", window.Symbols, window.Returns)
	fmt.Println(window.Excluded)
	fmt.Println(window.Notes[0])
	// Output:
	// [AAA BBB] [[0.10 -0.10 0.00] [0.00 0.10 0.20]]
	// [{CCC no price on 2024-03-08}]
	// BBB: 5000 on 2024-03-06, between 50 and 55, is a bad tick and counts as missing
}

func ExampleSymbol() {
	fmt.Println(signals.Symbol("brk-b"), signals.Symbol("BRK/B"), signals.Symbol(" BRK B "))
	// Output: BRK.B BRK.B BRK.B
}
