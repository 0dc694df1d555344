package snapshot_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/signals"
)

func small() portfolio.Inputs {
	return portfolio.Inputs{
		Prices: &signals.Prices{
			Times:   []time.Time{time.Unix(64, 0).In(clock.NewYork), time.Unix(128, 5).In(clock.NewYork)},
			Symbols: []string{"A"}, Close: [][]float64{{1, 0.1}},
		},
		Signals:  map[string]float64{"B": 2, "A": -2},
		Unusable: []signals.Exclusion{{Symbol: "C", Reason: "x"}},
		Groups:   &signals.Groups{Levels: []string{"s"}, Labels: map[string][]string{"B": {"u"}, "A": {"t"}}},
		Universe: []string{"A"},
	}
}

// version1 is small() spelt out from the format's description. It must decode for ever.
const version1 = "54525044 01" +
	" 01 02 8001 00 8002 05 01 0141 000000000000f03f 9a9999999999b93f" +
	" 01 02 0141 00000000000000c0 0142 0000000000000040" +
	" 01 0143 0178" +
	" 01 01 0173 02 0141 01 0174 0142 01 0175" +
	" 01 0141"

func TestVersion1(t *testing.T) {
	raw, err := hex.DecodeString(strings.ReplaceAll(version1, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := snapshot.Decode(raw); err != nil || !reflect.DeepEqual(got, small()) {
		t.Errorf("decoded %+v, %v", got, err)
	}
	if got := snapshot.Encode(small()); !bytes.Equal(got, raw) {
		t.Errorf("encoded %x", got)
	}
	for n := range len(raw) {
		if _, err := snapshot.Decode(raw[:n]); err == nil {
			t.Errorf("the first %d bytes decoded", n)
		}
	}
	raw[4]++
	if _, err := snapshot.Decode(raw); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer version gave %v", err)
	}
}

func TestEncode_IgnoresNotesZonesAndKindsOfNaN(t *testing.T) {
	a, b := small(), small()
	a.Prices.Close[0][0], b.Prices.Close[0][0] = math.NaN(), math.Float64frombits(0xfff8000000000123)
	b.Notes, b.Prices.Notes, b.Prices.Times[0] = []string{"x"}, []string{"y"}, b.Prices.Times[0].UTC()
	if !bytes.Equal(snapshot.Encode(a), snapshot.Encode(b)) {
		t.Error("the bytes differ")
	}
	if got, err := snapshot.Decode(snapshot.Encode(b)); err != nil || !math.IsNaN(got.Prices.Close[0][0]) {
		t.Errorf("decoded %+v, %v", got.Prices, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(snapshot.Encode(small()))
	f.Add(snapshot.Encode(portfolio.Inputs{}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		in, err := snapshot.Decode(raw)
		if err != nil {
			return
		}
		once := snapshot.Encode(in)
		if in, err = snapshot.Decode(once); err != nil || !bytes.Equal(snapshot.Encode(in), once) {
			t.Errorf("%x does not survive a round trip: %v", once, err)
		}
	})
}

// restated yields each day's inputs for 500 names whose prices use all 17 digits. Every name pays a
// quarterly dividend, which restates its whole history.
func restated() func() portfolio.Inputs {
	const names, rows, quarter = 500, 253, 63
	rng := rand.New(rand.NewPCG(1, 1))
	p := &signals.Prices{Close: make([][]float64, names)}
	groups := &signals.Groups{Levels: []string{"sector"}, Labels: map[string][]string{}}
	for i := range names {
		p.Symbols, p.Close[i] = append(p.Symbols, fmt.Sprintf("S%03d", i)), []float64{20 + 300*rng.Float64()}
		groups.Labels[p.Symbols[i]] = []string{fmt.Sprint("Sector ", i%11)}
	}
	p.Times = []time.Time{time.Date(2023, 1, 1, 0, 0, 0, 0, clock.NewYork)}
	step := func() portfolio.Inputs {
		day := len(p.Times)
		p.Times = append(p.Times, p.Times[day-1].AddDate(0, 0, 1))
		values := make(map[string]float64, names)
		for i, closes := range p.Close {
			if (day+i)%quarter == 0 {
				for t := range closes {
					closes[t] *= 0.995
				}
			}
			p.Close[i], values[p.Symbols[i]] = append(closes, closes[day-1]*math.Exp(0.02*rng.NormFloat64())),
				rng.NormFloat64()
		}
		return portfolio.Inputs{Prices: p.Tail(rows), Signals: values, Groups: groups}
	}
	for len(p.Times) < rows {
		step()
	}
	return step
}

// Runs are packed against a key snapshot, which is renewed when that saves less than half. The
// sizes repeat from one key to the next, so one whole cycle gives the rate.
func TestPack_AYearOfDailyRunsIsUnder100MB(t *testing.T) {
	next := restated()
	key := snapshot.Encode(next())
	keySize := len(snapshot.Pack(key, nil))
	total, days := keySize, 1
	for ; days < 252; days++ {
		raw := snapshot.Encode(next())
		packed := snapshot.Pack(raw, key)
		if len(packed) > keySize/2 {
			break
		}
		if back, err := snapshot.Unpack(packed, key); err != nil || !bytes.Equal(back, raw) {
			t.Fatalf("day %d does not come back: %v", days, err)
		}
		total += len(packed)
	}
	year := float64(total) / float64(days) * 252 / 1e6
	t.Logf("a key of %d bytes serves %d days: %.0f MB a year", keySize, days, year)
	if year > 100 {
		t.Error("that is too much")
	}
}

func TestUnpack_NeedsItsBase(t *testing.T) {
	next := restated()
	base, raw, other := snapshot.Encode(next()), snapshot.Encode(next()), snapshot.Encode(next())
	if back, err := snapshot.Unpack(snapshot.Pack(raw, nil), nil); err != nil || !bytes.Equal(back, raw) {
		t.Errorf("without a base: %v", err)
	}
	for _, wrong := range [][]byte{nil, other} {
		if _, err := snapshot.Unpack(snapshot.Pack(raw, base), wrong); err == nil {
			t.Errorf("a wrong base of %d bytes passed", len(wrong))
		}
	}
}
