package gram

// chunkValues is the size of the pieces that matrix-vector products are cut into. It fixes the
// order of the sums, so it must not depend on the machine.
const chunkValues = 1 << 17

// Dots sets dst[i] to the product of row i and v.
func (m *Matrix) Dots(dst, v []float64) {
	v = v[:m.columns]
	m.eachChunk(func(_, from, to int) {
		for s := from; s < to; s++ {
			if out := dst[s*stripRows : m.rows]; len(out) >= stripRows {
				m.kernels.dots((*[stripRows]float64)(out), m.strip(s), v)
			} else {
				m.kernels.dots(&m.edge, m.strip(s), v)
				copy(out, m.edge[:])
			}
		}
	})
}

// Combine sets dst to the sum of the rows, each times its weight.
func (m *Matrix) Combine(dst, weights []float64) {
	size := panelRows * m.columns
	_, chunks := m.chunks()
	m.scratch = resize(m.scratch, chunks*size)
	m.eachChunk(func(chunk, from, to int) {
		sums := m.scratch[chunk*size:][:size]
		clear(sums)
		for s := from; s < to; s++ {
			w := weights[s*stripRows : m.rows]
			if len(w) < stripRows {
				clear(m.edge[copy(m.edge[:], w):])
				w = m.edge[:]
			}
			m.kernels.gather(sums, m.strip(s), (*[stripRows]float64)(w))
		}
	})
	clear(dst)
	for chunk := range chunks {
		for t := range dst[:m.columns] {
			s := (*[panelRows]float64)(m.scratch[chunk*size+t*panelRows:])
			dst[t] += ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
		}
	}
}

// chunks returns the number of strips in a chunk, and of chunks.
func (m *Matrix) chunks() (int, int) {
	step := max(4, chunkValues/(stripRows*m.columns))
	return step, (m.padded()/stripRows + step - 1) / step
}

func (m *Matrix) eachChunk(do func(chunk, fromStrip, toStrip int)) {
	step, chunks := m.chunks()
	share(chunks, func(tasks *queue) {
		for chunk, ok := tasks.take(); ok; chunk, ok = tasks.take() {
			do(chunk, chunk*step, min(m.padded()/stripRows, (chunk+1)*step))
		}
	})
}

// Dot returns the product of two vectors.
func Dot(a, b []float64) float64 {
	var s0, s1, s2, s3 float64
	b = b[:len(a)]
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		s0 += float64(a[0] * b[0])
		s1 += float64(a[1] * b[1])
		s2 += float64(a[2] * b[2])
		s3 += float64(a[3] * b[3])
	}
	for i, v := range a {
		s0 += float64(v * b[i])
	}
	return (s0 + s1) + (s2 + s3)
}

// Sum returns the sum of a vector's entries.
func Sum(a []float64) float64 {
	var s0, s1, s2, s3 float64
	if whole := len(a) &^ 3; whole > 0 && fastest.sum != nil {
		s0, s1, s2, s3 = fastest.sum(a[:whole])
		a = a[whole:]
	}
	for ; len(a) >= 4; a = a[4:] {
		s0, s1, s2, s3 = s0+a[0], s1+a[1], s2+a[2], s3+a[3]
	}
	for _, v := range a {
		s0 += v
	}
	return (s0 + s1) + (s2 + s3)
}

// SquaresAbout returns the sum of the squared distances of a vector's entries from a centre.
func SquaresAbout(x []float64, centre float64) float64 {
	var s0, s1, s2, s3 float64
	if whole := len(x) &^ 3; whole > 0 && fastest.squares != nil {
		s0, s1, s2, s3 = fastest.squares(x[:whole], centre)
		x = x[whole:]
	}
	for ; len(x) >= 4; x = x[4:] {
		a, b, c, d := x[0]-centre, x[1]-centre, x[2]-centre, x[3]-centre
		s0, s1, s2, s3 = s0+float64(a*a), s1+float64(b*b), s2+float64(c*c), s3+float64(d*d)
	}
	for _, v := range x {
		s0 += float64((v - centre) * (v - centre))
	}
	return (s0 + s1) + (s2 + s3)
}

// AddScaled adds scale · v to dst.
func AddScaled(dst []float64, scale float64, v []float64) {
	v = v[:len(dst)]
	for i := range dst {
		dst[i] += float64(scale * v[i])
	}
}

// Divide divides dst by the divisor.
func Divide(dst []float64, divisor float64) {
	for i := range dst {
		dst[i] /= divisor
	}
}
