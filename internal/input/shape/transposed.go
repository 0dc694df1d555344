package shape

import (
	"slices"
	"time"

	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// datesAcross recognises the header of a table with a row for each symbol and a column for each
// date. pandas saves one row of a wide table that way.
func datesAcross(t *table.Table) bool {
	if len(t.Head) < 2 || len(t.Head[0].Cells) < 2 {
		return false
	}
	corner, rest := t.Head[0].Cells[0], t.Head[0].Cells[1:]
	return (corner.Blank() || symbolNames.sure(corner.Text)) &&
		!slices.ContainsFunc(rest, func(c table.Cell) bool { return !table.IsDate(c) })
}

// transposedSignals reads such a table. As in a wide one, an empty cell is a symbol that is not in
// that date's feed.
func transposedSignals(t *table.Table, named Columns) (*signals.History, error) {
	f := &feed{layout: newLayout(t, 1, texts(t.Head[0]), named, "signals"), byTime: map[time.Time][]entry{}}
	times, err := headerTimes(t)
	if err != nil {
		return nil, err
	}
	columns := make([]int, len(times))
	for i := range columns {
		columns[i] = i + 1
	}
	numbers := f.Numbers(columns...)
	for _, at := range times {
		f.byTime[at] = nil // So that an empty last date is an empty feed, and not the one before.
	}
	err = f.Each(func(r table.Row) error {
		id, err := f.symbols.read(f.layout, r, 0)
		for i := 0; err == nil && i < len(times); i++ {
			err = f.addCell(times[i], id, numbers, r, columns[i])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return f.history()
}

func headerTimes(t *table.Table) ([]time.Time, error) {
	body := t.Across(t.Head[0].Cells[1:])
	dates := body.Dates(0)
	var times []time.Time
	err := body.Each(func(r table.Row) error {
		at, err := dates.Read(r)
		times = append(times, asDate(at))
		return err
	})
	return times, err
}
