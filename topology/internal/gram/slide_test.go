package gram

import (
	"math"
	"testing"
)

// window returns unit rows of the columns that begin at first, and their entries.
func window(history [][]float64, first, columns int, centred bool) (rows []Row, entries [][]float64) {
	for _, all := range history {
		row := Row{Values: all[first:][:columns]}
		if centred {
			row.Shift = Sum(row.Values) / float64(columns)
		}
		if squares := SquaresAbout(row.Values, row.Shift); squares > 0 {
			row.Scale = 1 / math.Sqrt(squares)
		}
		values := make([]float64, columns)
		for t := range values {
			values[t] = row.at(t)
		}
		rows, entries = append(rows, row), append(entries, values)
	}
	return rows, entries
}

func TestSlider_EstimatesKeepWithinTheirBound(t *testing.T) {
	if fastest.screen == nil {
		t.Skip("this CPU has no screen")
	}
	const days = 120
	for name, disturb := range map[string]func(row []float64){
		"plain":    func([]float64) {},
		"crashes":  func(row []float64) { row[30], row[100], row[len(row)-40] = -8, 300, -1e6 },
		"drifting": func(row []float64) { AddScaled(row, 1, randomRows(1, len(row))[0]); row[0] = 20 },
		"halted":   func(row []float64) { clear(row[20 : len(row)-20]) },
		"offset": func(row []float64) {
			for i := range row {
				row[i] += 100
			}
		},
	} {
		for _, columns := range []int{2, 3, 21, 252} {
			for _, centred := range []bool{true, false} {
				history := randomRows(50, columns+days)
				for _, row := range history[:7] {
					disturb(row)
				}
				var s Slider
				slides := 0
				for day := range days {
					rows, entries := window(history, day, columns, centred)
					side := s.advance(rows)
					if s.errors[0] != errorOf(columns) {
						slides++
					}
					for at := range len(rows) * len(rows) {
						i, j := at/len(rows), at%len(rows)
						off := math.Abs(float64(side.estimates[i*s.group+j]) - unit*chain(entries[i], entries[j]))
						if bound := math.Sqrt(s.errors[i] * s.errors[j]); off > bound || 2*bound > float64(s.slack-1) {
							t.Fatalf("%s, %d columns, day %d: (%d, %d) is off by %.1f; the bound is %.1f, the slack %d",
								name, columns, day, i, j, off, bound, s.slack)
						}
					}
				}
				if columns > 20 && slides < days/2 {
					t.Errorf(
						"%s, %d columns, centred %t: only %d of %d days slid",
						name,
						columns,
						centred,
						slides,
						days,
					)
				}
			}
		}
	}
}
