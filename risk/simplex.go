package risk

import "math"

// pivotTolerance tells a coefficient from rounding error. True ones are small fractions.
const pivotTolerance = 1e-9

// program is a linear program in tableau form: rows·x + slack = basicValue and 0 ≤ x ≤ upper, with
// objectives in order of priority. Gonum's simplex has neither upper bounds nor priorities, and
// its results depend on the processor.
type program struct {
	rows  [][]float64
	gains [3][]float64
	upper []float64
	// Row i is solved for the variable basic[i], which has the value basicValue[i]. Every other
	// variable is at zero or, if atUpper, at its upper bound.
	basic      []int
	basicValue []float64
	atUpper    []bool
}

// newProgram returns an empty program whose slacks, which follow the variables, are basic.
func newProgram(rows, variables int) *program {
	width := variables + rows
	lp := &program{
		rows: make([][]float64, rows), upper: make([]float64, width), atUpper: make([]bool, width),
		basic: make([]int, rows), basicValue: make([]float64, rows),
	}
	for i := range lp.rows {
		lp.rows[i] = make([]float64, width)
		lp.basic[i] = variables + i
		lp.rows[i][variables+i] = 1
		lp.upper[variables+i] = math.Inf(1)
	}
	for k := range lp.gains {
		lp.gains[k] = make([]float64, width)
	}
	return lp
}

// maximize runs the bounded simplex method and returns the variables. Bland's rule keeps it from
// cycling. Every step is feasible, so the bound on steps can cost optimality but never a limit.
func (lp *program) maximize() []float64 {
	for range 1000 * len(lp.upper) {
		col, direction := lp.entering()
		if col < 0 {
			break
		}
		lp.step(col, direction)
	}
	x := make([]float64, len(lp.upper))
	for col, up := range lp.atUpper {
		if up {
			x[col] = lp.upper[col]
		}
	}
	for i, col := range lp.basic {
		x[col] = lp.basicValue[i]
	}
	return x
}

// entering returns the first variable that improves the objectives by leaving its bound, or -1.
func (lp *program) entering() (col int, direction float64) {
	for col, upper := range lp.upper {
		if upper == 0 {
			continue
		}
		for _, gains := range &lp.gains {
			if gain := gains[col]; math.Abs(gain) > pivotTolerance {
				if (gain > 0) != lp.atUpper[col] {
					return col, math.Copysign(1, gain)
				}
				break
			}
		}
	}
	return -1, 0
}

// step moves a variable until it, or a basic one, meets a bound.
func (lp *program) step(col int, direction float64) {
	length, leaving := lp.upper[col], -1
	for i, row := range lp.rows {
		fall := row[col] * direction
		if math.Abs(fall) <= pivotTolerance {
			continue
		}
		room := lp.basicValue[i]
		if fall < 0 {
			room = lp.upper[lp.basic[i]] - room
		}
		limit := max(0, room) / math.Abs(fall)
		if limit < length || limit == length && leaving >= 0 && lp.basic[i] < lp.basic[leaving] {
			length, leaving = limit, i
		}
	}
	for i, row := range lp.rows {
		lp.basicValue[i] -= float64(row[col] * direction * length)
	}
	if leaving < 0 {
		lp.atUpper[col] = !lp.atUpper[col]
		return
	}
	value := length
	if lp.atUpper[col] {
		value = lp.upper[col] - length
	}
	lp.atUpper[lp.basic[leaving]] = lp.rows[leaving][col]*direction < 0
	lp.basic[leaving], lp.basicValue[leaving], lp.atUpper[col] = col, value, false
	lp.pivot(leaving, col)
}

func (lp *program) pivot(at, col int) {
	lead := lp.rows[at]
	divisor := lead[col]
	for k := range lead {
		lead[k] /= divisor
	}
	eliminate := func(row []float64) {
		if factor := row[col]; factor != 0 {
			for k, v := range lead {
				row[k] -= float64(factor * v)
			}
		}
	}
	for i, row := range lp.rows {
		if i != at {
			eliminate(row)
		}
	}
	for _, gains := range &lp.gains {
		eliminate(gains)
	}
}
