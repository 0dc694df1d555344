// Package gram multiplies a set of equally long rows by its own transpose.
//
// Every product is one chain of fused multiply-adds in column order, whether it runs as AVX-512,
// AVX2 or plain Go, and no sum depends on how the work is shared out. So results have the same
// bits on every machine and for any number of cores.
package gram

import "sync"

const (
	// Rows are stored in panels: column 0 of eight rows, then column 1, and so on.
	panelRows = 8
	// The kernels take three panels, a strip, at once.
	stripPanels = 3
	stripRows   = stripPanels * panelRows
)

// Matrix is a set of rows, packed for the kernels and padded with zero rows to whole strips.
// Only one goroutine at a time may use it.
type Matrix struct {
	rows, columns int
	data          []float64
	scratch       []float64
	edge          [stripRows]float64 // Stands in for the part of a vector that meets the last strip.
	kernels       *kernels
}

// Row gives a row of a [Matrix] as (Values - Shift) · Scale.
type Row struct {
	Values       []float64
	Shift, Scale float64
}

func (r Row) at(t int) float64 { return (r.Values[t] - r.Shift) * r.Scale }

var matrices = sync.Pool{New: func() any { return new(Matrix) }}

// Pack builds a matrix of at least one row and column. It may call row from several goroutines.
func Pack(rows, columns int, row func(i int) Row) *Matrix {
	m := blank(rows, columns)
	Ranges(m.padded()/panelRows, panelRows*columns, func(from, to int) {
		args := new(packing)
		for p := from; p < to; p++ {
			for lane := 0; lane < panelRows; lane += 4 {
				m.packFour(p, lane, row, args)
			}
		}
	})
	return m
}

// blank returns a matrix with arbitrary contents.
func blank(rows, columns int) *Matrix {
	m, ok := matrices.Get().(*Matrix)
	if !ok {
		m = new(Matrix)
	}
	m.rows, m.columns, m.kernels = rows, columns, fastest
	m.data = resize(m.data, m.padded()*columns)
	return m
}

// packing is what the pack kernel reads. Arguments of a function value live on the heap, so many calls
// share one.
type packing struct {
	rows           [4]*float64
	shifts, scales [4]float64
}

func (p *packing) set(lane int, r Row) {
	p.rows[lane], p.shifts[lane], p.scales[lane] = &r.Values[0], r.Shift, r.Scale
}

// packFour writes four rows at a time, which is as many as the compiler keeps in registers.
func (m *Matrix) packFour(p, lane int, row func(i int) Row, args *packing) {
	var four [4]Row
	first, panel := p*panelRows+lane, m.panels(p, 1)
	if first+len(four) > m.rows {
		for k := range four {
			m.packOne(panel[lane+k:], first+k, row)
		}
		return
	}
	for k := range four {
		four[k] = row(first + k)
	}
	a, b := four[0].Values[:m.columns], four[1].Values[:m.columns]
	c, d := four[2].Values[:m.columns], four[3].Values[:m.columns]
	var done int
	if m.kernels.pack != nil && m.columns >= 4 {
		done = m.columns &^ 3
		for k, r := range four {
			args.set(k, r)
		}
		m.kernels.pack(panel[lane:], &args.rows, &args.shifts, &args.scales, done)
	}
	for t := done; t < len(a); t++ {
		out := (*[4]float64)(panel[t*panelRows+lane:])
		out[0] = (a[t] - four[0].Shift) * four[0].Scale
		out[1] = (b[t] - four[1].Shift) * four[1].Scale
		out[2] = (c[t] - four[2].Shift) * four[2].Scale
		out[3] = (d[t] - four[3].Shift) * four[3].Scale
	}
}

func (m *Matrix) packOne(lane []float64, i int, row func(i int) Row) {
	if i >= m.rows {
		for t := range m.columns {
			lane[t*panelRows] = 0
		}
		return
	}
	r := row(i)
	for t, v := range r.Values[:m.columns] {
		lane[t*panelRows] = (v - r.Shift) * r.Scale
	}
}

// Release hands the matrix's memory to a later [Pack]. The matrix must not be used again.
func (m *Matrix) Release() { matrices.Put(m) }

// Rows returns the number of rows.
func (m *Matrix) Rows() int { return m.rows }

// Columns returns the length of a row.
func (m *Matrix) Columns() int { return m.columns }

// Row copies row i into dst.
func (m *Matrix) Row(dst []float64, i int) {
	lane := m.panels(i/panelRows, 1)[i%panelRows:]
	for t := range dst[:m.columns] {
		dst[t] = lane[t*panelRows]
	}
}

// Deflate removes from every row its component along the unit vector v.
func (m *Matrix) Deflate(v []float64) {
	along := make([]float64, m.padded())
	m.Dots(along[:m.rows], v)
	for p := range m.padded() / panelRows {
		panel, lanes := m.panels(p, 1), (*[panelRows]float64)(along[p*panelRows:])
		for t, vt := range v {
			column := (*[panelRows]float64)(panel[t*panelRows:])
			for k := range column {
				column[k] -= float64(lanes[k] * vt)
			}
		}
	}
}

func (m *Matrix) padded() int { return (m.rows + stripRows - 1) / stripRows * stripRows }

func (m *Matrix) panels(first, count int) []float64 {
	size := panelRows * m.columns
	return m.data[first*size : (first+count)*size]
}

func (m *Matrix) strip(s int) []float64 { return m.panels(s*stripPanels, stripPanels) }

// resize returns a slice of length n with arbitrary contents. The headroom lets a universe grow
// by a few names without a new allocation.
func resize[T float64 | int16](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, n+n/8)
	}
	return s[:n]
}
