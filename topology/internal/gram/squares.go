package gram

// SquaredProducts returns the sum of the squared products of all rows with all rows, the squared
// Frobenius norm of M Mᵀ. That of Mᵀ M is the same, so it forms whichever is smaller.
func (m *Matrix) SquaredProducts() float64 {
	if m.rows > m.columns {
		t := m.transposed()
		defer t.Release()
		return t.SquaredProducts()
	}
	sums := make([]float64, m.padded()/panelRows)
	Ranges(len(sums), m.rows*m.columns, func(from, to int) {
		var t tile
		var floors [stripRows]float64
		for p := from; p < to; p++ {
			for s := p / stripPanels; s*stripRows < m.rows; s++ {
				m.kernels.product(&t.values, &t.hits, m.panels(p, 1), m.strip(s),
					(*[panelRows]float64)(floors[:]), &floors, 0)
				// A strip beyond the panel's own also stands for its mirror image.
				copies := float64(min(2, s-p/stripPanels+1))
				for i := range t.values {
					sums[p] += float64(copies * Dot(t.values[i][:], t.values[i][:]))
				}
			}
		}
	})
	return Sum(sums)
}

func (m *Matrix) transposed() *Matrix {
	t := blank(m.columns, m.rows)
	t.kernels = m.kernels
	Ranges(t.padded()/panelRows, panelRows*t.columns, func(from, to int) {
		for p := from; p < to; p++ {
			panel := t.panels(p, 1)
			clear(panel)
			first, count := p*panelRows, min(panelRows, t.rows-p*panelRows)
			for i := range m.rows {
				source := m.panels(i/panelRows, 1)[i%panelRows:]
				for k := range count {
					panel[i*panelRows+k] = source[(first+k)*panelRows]
				}
			}
		}
	})
	return t
}
