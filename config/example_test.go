package config_test

import (
	"fmt"
	"log"

	"github.com/trpd/trpd/config"
)

func ExampleLoad() {
	s, err := config.Load(config.Sources{
		Env: []string{"TRPD_BOOK_METHOD=hrp", "TRPD_RISK_CAP=0.2"},
		Set: []string{"risk.cap=0.05"},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Book.Method, s.Risk.Cap, s.Book.Lookback)
	// Output: hrp 0.05 252
}
