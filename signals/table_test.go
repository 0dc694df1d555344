package signals

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

func TestReturnTable_ChangesNoWindow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	walk := func() *Prices {
		columns := make([][]float64, 20)
		for i := range columns {
			price := 100.0
			for range 80 {
				price *= math.Exp(0.05 * random.NormFloat64())
				odd := []float64{nan, 0, 5 * price, price / 2, math.Inf(1)}
				columns[i] = append(columns[i], append(odd, price)[min(len(odd), random.IntN(150))])
			}
		}
		return table(columns...)
	}
	p, shared, all := walk(), 0, 0
	tables := []*ReturnTable{
		p.ReturnTable(false), p.ReturnTable(true), walk().ReturnTable(false),
		p.Until(day(60)).Tail(30).Select([]string{"B", "F"}).ReturnTable(false), p.Tail(0).ReturnTable(false),
	}
	for end := 15; end < 80; end++ {
		view := p.Until(day(end)).Select(p.Symbols[end%4:])
		o := WindowOptions{Lookback: 15, MinCoverage: 0.9, Simple: end%3 == 0, WaitOutJumps: end%2 == 0}
		want, _ := view.Window(o)
		for k, table := range tables {
			o.Table = table
			got, err := view.Window(o)
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("table %d changes the window that ends at row %d: %v", k, end, err)
			}
			for i, symbol := range got.Symbols {
				if k > 1 || table.simple != o.Simple {
					break
				}
				if all++; &got.Returns[i][0] == &table.returns[symbol[0]-'A'][end-15] {
					shared++
				}
			}
		}
	}
	if shared < all/2 {
		t.Errorf("only %d of %d series came from the table", shared, all)
	}
}
