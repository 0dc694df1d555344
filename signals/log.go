package signals

import "math"

// logRatio returns ln(a/b) for positive, finite a and b, as 2·atanh(s) with s = (a-b)/(a+b).
//
// It stands in for math.Log for two reasons. Most returns are small, so a short series is exact to
// rounding and several times faster. And each product is rounded by a conversion, which forbids
// fused multiply-adds, so a replay gets the same bits on every processor.
func logRatio(a, b float64) float64 {
	s := (a - b) / (a + b)
	z := float64(s * s)
	if z > 0.0025 || a+b > math.MaxFloat64 {
		return logFar(a, b)
	}
	// The first term left out is z⁷/15, under 1e-19.
	zz := float64(z * z)
	low := 2.0/3 + float64(z*(2.0/5))
	middle := 2.0/7 + float64(z*(2.0/9))
	high := 2.0/11 + float64(z*(2.0/13))
	tail := low + float64(zz*(middle+float64(zz*high)))
	return s + s + float64(float64(s*z)*tail)
}

// logFar takes out powers of two, which leaves |s| at most 0.172, and sums a longer series.
func logFar(a, b float64) float64 {
	a, ea := math.Frexp(a)
	b, eb := math.Frexp(b)
	switch {
	case a > b*math.Sqrt2:
		b, eb = b+b, eb-1
	case b > a*math.Sqrt2:
		a, ea = a+a, ea-1
	}
	s := (a - b) / (a + b)
	z := float64(s * s)
	sum := 0.0
	for k := 23.0; k > 0; k -= 2 {
		sum = 2/k + float64(z*sum)
	}
	return float64(float64(ea-eb)*math.Ln2) + float64(s*sum)
}
