package snapshot

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/signals"
)

// sleevedVersion is the format of a book with sleeves. After the magic and the version byte comes a
// list of names, in order, each with a snapshot of version 1 as a string.
const sleevedVersion = 2

// EncodeSleeves is [Encode] for inputs by sleeve. It gives the same for a book without sleeves.
func EncodeSleeves(inputs map[string]portfolio.Inputs) []byte {
	if whole, ok := inputs[portfolio.WholeBook]; ok {
		return Encode(whole)
	}
	w := writer(append([]byte(magic), sleevedVersion))
	w.count(len(inputs))
	for _, name := range slices.Sorted(maps.Keys(inputs)) {
		own := Encode(inputs[name])
		w.text(name)
		w.count(len(own))
		w = append(w, own...)
	}
	return w
}

// DecodeSleeves is the inverse of [EncodeSleeves].
func DecodeSleeves(raw []byte) (map[string]portfolio.Inputs, error) {
	rest, sleeved := bytes.CutPrefix(raw, append([]byte(magic), sleevedVersion))
	if !sleeved {
		whole, err := Decode(raw)
		return map[string]portfolio.Inputs{portfolio.WholeBook: whole}, err
	}
	r, inputs := &reader{rest: rest}, map[string]portfolio.Inputs{}
	for range r.count() {
		name := r.text()
		own, err := Decode(r.take(r.count()))
		if err != nil {
			return nil, err
		}
		inputs[name] = own
	}
	if r.damaged || len(r.rest) > 0 || len(inputs) == 0 {
		return nil, errors.New("the stored inputs are damaged")
	}
	return inputs, nil
}

// Prices returns those of a snapshot, of all its sleeves together.
func Prices(raw []byte) (*signals.Prices, error) {
	inputs, err := DecodeSleeves(raw)
	if err != nil {
		return nil, err
	}
	var tables []*signals.Prices
	for _, name := range slices.Sorted(maps.Keys(inputs)) {
		tables = append(tables, inputs[name].Prices)
	}
	return portfolio.JoinPrices(tables...), nil
}
