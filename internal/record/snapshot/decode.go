package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/signals"
)

// Decode is the inverse of [Encode]. Times come back in New York's zone.
func Decode(raw []byte) (portfolio.Inputs, error) {
	rest, ok := bytes.CutPrefix(raw, []byte(magic))
	if !ok || len(rest) == 0 {
		return portfolio.Inputs{}, errors.New("the stored inputs are not a snapshot")
	}
	if rest[0] != version {
		return portfolio.Inputs{}, fmt.Errorf("the stored inputs have format %d, and this trpd reads %d; upgrade it",
			rest[0], version)
	}
	r := &reader{rest: rest[1:]}
	var in portfolio.Inputs
	if r.optional() {
		in.Prices = r.prices()
	}
	if r.optional() {
		in.Signals = map[string]float64{}
		for range r.count() {
			symbol := r.text()
			in.Signals[symbol] = r.float()
		}
	}
	for range r.count() {
		in.Unusable = append(in.Unusable, signals.Exclusion{Symbol: r.text(), Reason: r.text()})
	}
	if r.optional() {
		in.Groups = &signals.Groups{Levels: r.texts(), Labels: map[string][]string{}}
		for range r.count() {
			symbol := r.text()
			in.Groups.Labels[symbol] = r.texts()
		}
	}
	in.Universe = r.texts()
	if r.damaged || len(r.rest) > 0 {
		return portfolio.Inputs{}, errors.New("the stored inputs are damaged")
	}
	return in, nil
}

// reader yields zero values once it has met damage.
type reader struct {
	rest    []byte
	damaged bool
}

// take returns the next n bytes, or nil if there are fewer.
func (r *reader) take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.rest, r.damaged = nil, true
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

// skip passes over a varint of the size that the binary package reported.
func (r *reader) skip(size int) {
	if size <= 0 {
		size = -1
	}
	r.take(size)
}

// number reads a varint that may not exceed most.
func (r *reader) number(most int) int {
	n, size := binary.Uvarint(r.rest)
	if n > uint64(most) {
		n, size = 0, 0
	}
	r.skip(size)
	return int(n)
}

func (r *reader) optional() bool { return r.number(1) == 1 }

// count reads a length. Each element takes a byte at least, which bounds what damage can allocate.
func (r *reader) count() int { return r.number(len(r.rest)) }

func (r *reader) text() string { return string(r.take(r.count())) }

func (r *reader) texts() []string {
	var list []string
	for range r.count() {
		list = append(list, r.text())
	}
	return list
}

func (r *reader) float() float64 {
	if b := r.take(8); b != nil {
		return math.Float64frombits(binary.LittleEndian.Uint64(b))
	}
	return 0
}

func (r *reader) prices() *signals.Prices {
	p := &signals.Prices{}
	for range r.count() {
		seconds, size := binary.Varint(r.rest)
		r.skip(size)
		p.Times = append(p.Times, time.Unix(seconds, int64(r.number(1e9-1))).In(clock.NewYork))
	}
	for range r.count() {
		if r.damaged {
			break
		}
		p.Symbols = append(p.Symbols, r.text())
		column := make([]float64, len(p.Times))
		for i := range column {
			column[i] = r.float()
		}
		p.Close = append(p.Close, column)
	}
	return p
}
