// Package snapshot stores the inputs of a run, so that it can be replayed once its files are gone.
//
// Stored snapshots must open for ever. Version 1 is the magic "TRPD", a version byte, and then:
//
//	prices    optional: times (Unix seconds, nanoseconds), then symbols, each with a float per time
//	signals   optional: symbols in order, each with a float
//	unusable  symbols, each with a reason
//	groups    optional: levels, then symbols in order, each with its labels
//	universe  symbols
//
// An optional part starts with a byte, 1 if it is there. Lists and strings start with their length
// as a varint. Floats are IEEE 754, little-endian, with a single NaN. Prices go symbol by symbol, so
// that tomorrow's window repeats long runs of today's bytes, which is what [Pack] feeds on.
package snapshot

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"

	"github.com/trpd/trpd/internal/portfolio"
)

const (
	magic   = "TRPD"
	version = 1
	nanBits = 0x7ff8000000000000
)

// Encode returns the inputs, without their notes, as bytes. Equal inputs give equal bytes.
func Encode(in portfolio.Inputs) []byte {
	w := writer(append([]byte(magic), version))
	if p := in.Prices; w.optional(p != nil) {
		w = slices.Grow(w, (8*len(p.Times)+128)*len(p.Symbols))
		w.count(len(p.Times))
		for _, t := range p.Times {
			w = binary.AppendVarint(w, t.Unix())
			w.count(t.Nanosecond())
		}
		w.count(len(p.Symbols))
		for i, symbol := range p.Symbols {
			w.text(symbol)
			for _, price := range p.Close[i] {
				w.float(price)
			}
		}
	}
	if w.optional(in.Signals != nil) {
		w.count(len(in.Signals))
		for _, symbol := range slices.Sorted(maps.Keys(in.Signals)) {
			w.text(symbol)
			w.float(in.Signals[symbol])
		}
	}
	w.count(len(in.Unusable))
	for _, e := range in.Unusable {
		w.text(e.Symbol)
		w.text(e.Reason)
	}
	if g := in.Groups; w.optional(g != nil) {
		w.texts(g.Levels)
		w.count(len(g.Labels))
		for _, symbol := range slices.Sorted(maps.Keys(g.Labels)) {
			w.text(symbol)
			w.texts(g.Labels[symbol])
		}
	}
	w.texts(in.Universe)
	return w
}

type writer []byte

func (w *writer) optional(present bool) bool {
	if present {
		w.count(1)
	} else {
		w.count(0)
	}
	return present
}

func (w *writer) count(n int) { *w = binary.AppendUvarint(*w, uint64(n)) }

func (w *writer) text(s string) {
	w.count(len(s))
	*w = append(*w, s...)
}

func (w *writer) texts(list []string) {
	w.count(len(list))
	for _, s := range list {
		w.text(s)
	}
}

func (w *writer) float(f float64) {
	bits := math.Float64bits(f)
	if math.IsNaN(f) {
		bits = nanBits
	}
	*w = binary.LittleEndian.AppendUint64(*w, bits)
}
