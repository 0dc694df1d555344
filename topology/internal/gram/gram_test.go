package gram

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
)

func randomRows(rows, columns int) [][]float64 {
	random, all := rand.New(rand.NewPCG(uint64(rows), uint64(columns))), make([][]float64, rows)
	for i := range all {
		all[i] = make([]float64, columns)
		for t := range all[i] {
			all[i][t] = random.NormFloat64()
		}
	}
	return all
}

func pack(rows [][]float64, k *kernels) *Matrix {
	m := Pack(len(rows), len(rows[0]), func(i int) Row { return Row{Values: rows[i], Scale: 1} })
	m.kernels = k
	return m
}

// chain is the order of operations that every kernel promises.
func chain(a, b []float64) float64 {
	sum := 0.0
	for t := range a {
		sum = math.FMA(a[t], b[t], sum)
	}
	return sum
}

// everyWay checks shapes on both sides of each panel, strip and chunk boundary, with every kernel
// that the CPU has and several core counts. Matrices are released full of NaN, which would show if
// a later one read memory that it had not written.
func everyWay(t *testing.T, check func(t *testing.T, rows [][]float64, m *Matrix)) {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, shape := range [][2]int{{200, 1500}, {1, 1}, {2, 3}, {7, 2}, {8, 9}, {9, 64},
		{23, 5}, {24, 24}, {25, 31}, {211, 17}} {
		rows := randomRows(shape[0], shape[1])
		for _, k := range supported() {
			for _, cores := range []int{1, 5} {
				t.Run(fmt.Sprintf("%dx%d/%s/%d", shape[0], shape[1], k.name, cores), func(t *testing.T) {
					runtime.GOMAXPROCS(cores)
					m := pack(rows, k)
					check(t, rows, m)
					for i := range m.data {
						m.data[i] = math.NaN()
					}
					m.Release()
				})
			}
		}
	}
}

// collect returns a visitor and the products that it has seen.
func collect(t *testing.T) (func([]Pair), map[[2]int]float64) {
	t.Helper()
	var mu sync.Mutex
	seen := map[[2]int]float64{}
	return func(pairs []Pair) {
		mu.Lock()
		defer mu.Unlock()
		for _, p := range pairs {
			key := [2]int{int(p.I), int(p.J)}
			if _, twice := seen[key]; twice || p.I >= p.J {
				t.Errorf("pair %v is repeated or out of order", key)
			}
			seen[key] = p.Product
		}
	}, seen
}

func TestEach_SameBits(t *testing.T) {
	everyWay(t, func(t *testing.T, rows [][]float64, m *Matrix) {
		visit, seen := collect(t)
		m.Each(visit)
		if want := len(rows) * (len(rows) - 1) / 2; len(seen) != want {
			t.Fatalf("%d pairs, want %d", len(seen), want)
		}
		for key, got := range seen {
			if want := chain(rows[key[0]], rows[key[1]]); got != want {
				t.Fatalf("product %v = %x, want %x", key, got, want)
			}
		}
	})
}

func TestProduct_HitsReachEitherFloor(t *testing.T) {
	rows := randomRows(2*stripRows, 5)
	floors := slices.Concat(randomRows(2*stripRows, 1)...)
	for i := range floors {
		floors[i] += 2
	}
	// A product exactly at a floor is a hit.
	floors[0], floors[stripRows] = chain(rows[0], rows[stripRows+1]), math.Inf(1)
	for _, k := range supported() {
		for mask, strength := range map[uint64]func(float64) float64{
			math.MaxUint64: func(v float64) float64 { return v }, math.MaxUint64 >> 1: math.Abs,
		} {
			m, out := pack(rows, k), new(tile)
			k.product(&out.values, &out.hits, m.panels(0, 1), m.strip(1),
				(*[panelRows]float64)(floors), (*[stripRows]float64)(floors[stripRows:]), mask)
			for i := range panelRows {
				for j := range stripRows {
					want := strength(chain(rows[i], rows[stripRows+j])) >= min(floors[i], floors[stripRows+j])
					if got := out.hits[i]>>j&1 == 1; got != want {
						t.Errorf("%s, mask %x: hit (%d, %d) = %t", k.name, mask, i, j, got)
					}
				}
			}
		}
	}
}

func TestDots_SameBits(t *testing.T) {
	everyWay(t, func(t *testing.T, rows [][]float64, m *Matrix) {
		v, got := randomRows(1, m.columns)[0], make([]float64, m.rows)
		m.Dots(got, v)
		for i, row := range rows {
			if want := chain(row, v); got[i] != want {
				t.Fatalf("row %d gives %x, want %x", i, got[i], want)
			}
		}
	})
}

func TestCombine_SameBits(t *testing.T) {
	first := map[int][]float64{}
	everyWay(t, func(t *testing.T, rows [][]float64, m *Matrix) {
		weights, got, want := randomRows(1, m.rows)[0], make([]float64, m.columns), make([]float64, m.columns)
		m.Combine(got, weights)
		for i, row := range rows {
			AddScaled(want, weights[i], row)
		}
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) {
			t.Fatalf("got %v, want %v", got, want)
		}
		if first[m.rows] == nil {
			first[m.rows] = got
		}
		if !slices.Equal(got, first[m.rows]) {
			t.Fatal("the bits differ from the first kernel's on one core")
		}
	})
}

func TestSquaredProducts_SameBits(t *testing.T) {
	first := map[int]float64{}
	everyWay(t, func(t *testing.T, rows [][]float64, m *Matrix) {
		got := m.SquaredProducts()
		if earlier, ok := first[m.rows]; ok {
			if got != earlier {
				t.Fatalf("got %x, but %x from the first kernel on one core", got, earlier)
			}
			return
		}
		first[m.rows] = got
		want := 0.0
		for _, a := range rows {
			for _, b := range rows {
				want += math.Pow(Dot(a, b), 2)
			}
		}
		if !(math.Abs(got/want-1) < 1e-12) {
			t.Fatalf("got %g, want %g", got, want)
		}
	})
}

func TestPack_ShiftsAndScales(t *testing.T) {
	rows := randomRows(30, 7)
	m := Pack(30, 7, func(i int) Row { return Row{Values: rows[i], Shift: float64(i), Scale: 3} })
	got := make([]float64, 7)
	for i, row := range rows {
		m.Row(got, i)
		for k, v := range row {
			if want := (v - float64(i)) * 3; got[k] != want {
				t.Fatalf("(%d, %d) = %g, want %g", i, k, got[k], want)
			}
		}
	}
}

// BenchmarkKernels reports each kernel's rate on one core, with its operands in cache.
func BenchmarkKernels(b *testing.B) {
	const columns = 252
	for _, k := range supported() {
		b.Run(k.name, func(b *testing.B) {
			m, out, floors := pack(randomRows(2*stripRows, columns), k), new(tile), new([stripRows]float64)
			for b.Loop() {
				k.product(&out.values, &out.hits, m.panels(0, 1), m.strip(1),
					(*[panelRows]float64)(floors[:]), floors, 0)
			}
			b.ReportMetric(2*panelRows*stripRows*columns*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
		})
	}
}

func TestTotals_KeepTheirOrderOfOperations(t *testing.T) {
	for n := range 40 {
		x := randomRows(1, n)[0]
		var sums, squares [4]float64
		for i, v := range x {
			lane := i % 4
			if i >= n&^3 {
				lane = 0
			}
			sums[lane], squares[lane] = sums[lane]+v, squares[lane]+float64((v-0.3)*(v-0.3))
		}
		total := func(s [4]float64) float64 { return (s[0] + s[1]) + (s[2] + s[3]) }
		if sum, square := Sum(x), SquaresAbout(x, 0.3); sum != total(sums) || square != total(squares) {
			t.Errorf("%d values: got %x and %x, want %x and %x", n, sum, square, total(sums), total(squares))
		}
	}
}
