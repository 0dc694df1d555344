package gram

import "math"

//go:generate go -C asm run . -out ../simd_amd64.s -stubs ../simd_amd64.go -pkg gram

// tile is the product of a panel and a strip. Bit j of hits[i] is set if values[i][j], with its
// bits masked, reaches the lower of its two rows' floors.
type tile struct {
	values [panelRows][stripRows]float64
	hits   [panelRows]uint32
}

// kernels are the inner loops for one instruction set. Slices hold whole panels and strips.
type kernels struct {
	name string
	// product fills a tile.
	product func(values *[panelRows][stripRows]float64, hits *[panelRows]uint32, panel, strip []float64,
		panelFloors *[panelRows]float64, stripFloors *[stripRows]float64, mask uint64)
	// dots multiplies each row of the strip by v.
	dots func(out *[stripRows]float64, strip, v []float64)
	// gather adds the strip's panels, each row times its weight, to a panel of running sums.
	gather func(sums, strip []float64, weights *[stripRows]float64)
	// pack, which may be nil, writes four lanes of a panel, for a positive multiple of four columns.
	pack func(lanes []float64, rows *[4]*float64, shifts, scales *[4]float64, columns int)
	// sum and squares, which may be nil, add up every fourth of a positive multiple of four values: the
	// values themselves, or their squared distances from a centre.
	sum     func(x []float64) (s0, s1, s2, s3 float64)
	squares func(x []float64, centre float64) (s0, s1, s2, s3 float64)
	// screen may be nil.
	screen *screenKernels
}

var (
	portable = &kernels{name: "go", product: productGo, dots: dotsGo, gather: gatherGo}
	fastest  = supported()[0]
)

func productGo(values *[panelRows][stripRows]float64, hits *[panelRows]uint32, panel, strip []float64,
	panelFloors *[panelRows]float64, stripFloors *[stripRows]float64, mask uint64,
) {
	for i := 0; i < panelRows; i += 2 {
		for j := 0; j < stripRows; j += 4 {
			other := strip[j/panelRows*len(panel):][:len(panel)]
			twoByFour((*[4]float64)(values[i][j:]), (*[4]float64)(values[i+1][j:]), panel[i:], other[j%panelRows:])
		}
	}
	markHits(values, hits, panelFloors, stripFloors, mask)
}

func markHits(values *[panelRows][stripRows]float64, hits *[panelRows]uint32,
	panelFloors *[panelRows]float64, stripFloors *[stripRows]float64, mask uint64,
) {
	for i, floor := range panelFloors {
		var row uint32
		for j, v := range &values[i] {
			if v = math.Float64frombits(math.Float64bits(v) & mask); v >= floor || v >= stripFloors[j] {
				row |= 1 << j
			}
		}
		hits[i] = row
	}
}

// twoByFour runs eight chains side by side, enough to hide the latency of each step.
func twoByFour(upper, lower *[4]float64, a, b []float64) {
	var u0, u1, u2, u3, l0, l1, l2, l3 float64
	for t := 0; t < len(a); t += panelRows {
		x, y := (*[2]float64)(a[t:]), (*[4]float64)(b[t:])
		u0, l0 = math.FMA(x[0], y[0], u0), math.FMA(x[1], y[0], l0)
		u1, l1 = math.FMA(x[0], y[1], u1), math.FMA(x[1], y[1], l1)
		u2, l2 = math.FMA(x[0], y[2], u2), math.FMA(x[1], y[2], l2)
		u3, l3 = math.FMA(x[0], y[3], u3), math.FMA(x[1], y[3], l3)
	}
	*upper, *lower = [4]float64{u0, u1, u2, u3}, [4]float64{l0, l1, l2, l3}
}

func dotsGo(out *[stripRows]float64, strip, v []float64) {
	for j := 0; j < stripRows; j += 4 {
		lanes := strip[j/panelRows*panelRows*len(v)+j%panelRows:]
		var s0, s1, s2, s3 float64
		for t, vt := range v {
			x := (*[4]float64)(lanes[t*panelRows:])
			s0, s1 = math.FMA(x[0], vt, s0), math.FMA(x[1], vt, s1)
			s2, s3 = math.FMA(x[2], vt, s2), math.FMA(x[3], vt, s3)
		}
		out[j], out[j+1], out[j+2], out[j+3] = s0, s1, s2, s3
	}
}

func gatherGo(sums, strip []float64, weights *[stripRows]float64) {
	n := len(sums)
	a, b, c := strip[:n], strip[n:][:n], strip[2*n:][:n]
	for i, sum := range sums {
		lane := i % panelRows
		sum = math.FMA(a[i], weights[lane], sum)
		sum = math.FMA(b[i], weights[panelRows+lane], sum)
		sums[i] = math.FMA(c[i], weights[2*panelRows+lane], sum)
	}
}
