package scorecard

import (
	"io"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/view/render"
)

// WriteReturns writes CSV with a row for each day after the first, and a column of simple returns for
// each result. A cell is empty where the result has no such day, as after ruin.
func (c Card) WriteReturns(w io.Writer) error {
	t := render.NewTable("date")
	var days []time.Time
	for _, r := range c.Results {
		t.Columns, days = append(t.Columns, r.Label()), append(days, r.Curve.Days[1:]...)
	}
	slices.SortFunc(days, time.Time.Compare)
	for _, day := range slices.CompactFunc(days, time.Time.Equal) {
		row := make([]render.Cell, len(t.Columns))
		row[0] = render.Date(day)
		for k, r := range c.Results {
			if i, ok := slices.BinarySearchFunc(r.Curve.Days, day, time.Time.Compare); ok && i > 0 {
				row[k+1] = render.Percent(r.Curve.Values[i]/r.Curve.Values[i-1]-1, 2)
			}
		}
		t.Add(row...)
	}
	return render.CSV(w, t)
}
