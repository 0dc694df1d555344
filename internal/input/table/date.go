package table

import (
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

// Dates reads a column of dates or times.
type Dates struct {
	body   *Body
	column int
	order  order
	source string // Why it is that order.
	known  map[Cell]time.Time

	abroad   []time.Time // Times in UTC that could be midnight east of Greenwich.
	anyOther bool
	sunday   time.Time // A time of day on a Sunday.
	friday   bool
}

// order is the order of the parts of a date that neither starts with a full year nor names its month.
type order string

const (
	dayFirst   order = "dmy"
	monthFirst order = "mdy"
	yearFirst  order = "ymd" // Never inferred.
)

// Dates returns a reader of the column.
func (b *Body) Dates(column int) *Dates {
	d := &Dates{body: b, column: column, source: "input.date_order", known: map[Cell]time.Time{}}
	if o := order(b.options.DateOrder); o == dayFirst || o == monthFirst || o == yearFirst {
		d.order = o
	}
	return d
}

// IsDate reports whether a cell could be a date.
func IsDate(c Cell) bool {
	return slices.ContainsFunc([]order{dayFirst, monthFirst, yearFirst}, func(o order) bool {
		_, ok := parseTime(c, o, false)
		return ok
	})
}

// Read returns a row's time, in the zone that it was written with, else in New York's.
func (d *Dates) Read(r Row) (time.Time, error) {
	c := r.Cells[d.column]
	if t, ok := d.known[c]; ok {
		return t, nil
	}
	asDMY, dmy := parseTime(c, dayFirst, d.body.from1904)
	if dmy && len(c.Text) == len(time.DateOnly) && c.Text[4] == '-' && allDigits(c.Text[:4]) {
		return d.remember(c, asDMY), nil // As most dates are written, and in only one order.
	}
	asMDY, mdy := parseTime(c, monthFirst, d.body.from1904)
	if !dmy && !mdy && !IsDate(c) {
		return time.Time{}, d.body.CellErrorf(r.Line, d.column, "%s is not a date: want one such as 2024-03-08",
			Quote(c.String()))
	}
	if d.order == "" && (!asDMY.Equal(asMDY) || !dmy) {
		if err := d.infer(); err != nil {
			return time.Time{}, err
		}
		if d.order == "" && dmy && mdy {
			return time.Time{}, d.body.CellErrorf(r.Line, d.column,
				"%s could be %s or %s, and no other date settles it: set input.date_order to dmy or mdy",
				Quote(c.Text), asDMY.Format("2 January"), asMDY.Format("January 2"))
		}
		if d.order == "" {
			return time.Time{}, d.body.CellErrorf(r.Line, d.column,
				"%s could start with its day or its year: set input.date_order to dmy or ymd", Quote(c.Text))
		}
	}
	t, ok := parseTime(c, d.order, d.body.from1904)
	if !ok {
		return time.Time{}, d.body.CellErrorf(r.Line, d.column,
			"%s does not fit the order %s, which comes from %s: write all dates one way, and see input.date_order",
			Quote(c.Text), d.order, d.source)
	}
	return d.remember(c, t), nil
}

func (d *Dates) remember(c Cell, t time.Time) time.Time {
	t = d.place(t)
	const remembered = 1 << 16 // A long table repeats each date for every symbol.
	if len(d.known) < remembered {
		d.known[c] = t
	}
	return t
}

// place gives a time the zone of Options.DateZone if it is midnight there, and keeps what
// [Dates.Abroad] and [Dates.DayEarly] tell.
func (d *Dates) place(t time.Time) time.Time {
	const midnight = "00:00:00"
	zone, dated := d.body.options.DateZone, t.Format(time.TimeOnly) == midnight
	if zone != nil && !dated {
		// A time without a zone may be in UTC, too.
		inUTC := time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, time.UTC).In(zone)
		if t.In(zone).Format(time.TimeOnly) == midnight {
			return t.In(zone)
		} else if t.Location() == clock.NewYork && inUTC.Format(time.TimeOnly) == midnight {
			return inUTC
		}
	}
	_, offset := t.Zone()
	local, atGreenwich := t.In(clock.NewYork), t.Equal(t.Truncate(24*time.Hour))
	if dated = dated || atGreenwich && offset > 0; dated {
		local = t
	}
	if d.friday = d.friday || local.Weekday() == time.Friday; !dated && local.Weekday() == time.Sunday {
		d.sunday = t
	}
	const sydney = 13 // The hour of its midnight, in UTC.
	switch hour := local.Format(time.TimeOnly); {
	case d.anyOther, zone != nil, atGreenwich && offset >= 0: // London, in winter.
	case atGreenwich && t.Location() != clock.NewYork,
		offset == 0 && t.Hour() >= sydney && t.Equal(t.Truncate(30*time.Minute)) &&
			hour != "09:30:00" && hour != "16:00:00":
		d.abroad = append(d.abroad, t)
	default:
		d.abroad, d.anyOther = nil, true
	}
	return t
}

// DayEarly returns a time that falls on a Sunday in New York, if none read so far falls on a Friday.
func (d *Dates) DayEarly() (sunday time.Time, ok bool) {
	return d.sunday, !d.sunday.IsZero() && !d.friday
}

// Abroad returns the times read so far if all could be midnight in a zone east of their own.
// Spark, DuckDB and pandas' JSON keep no zone, so such dates fall on the day before.
func (d *Dates) Abroad() []time.Time { return d.abroad }

// infer takes the order from the first date that can be read only one way, if there is one.
func (d *Dates) infer() error {
	err := d.eachChange(func(c Cell, line int) error {
		_, dmy := parseTime(c, dayFirst, false)
		_, mdy := parseTime(c, monthFirst, false)
		if dmy == mdy {
			return nil
		}
		d.order, d.source = monthFirst, Quote(c.Text)+" in "+d.body.Line(line)
		if dmy {
			d.order = dayFirst
		}
		return errStop
	})
	if err != nil || d.order != dayFirst {
		return err
	}
	return d.doubtShortYears()
}

// doubtShortYears withdraws the order if the dates, such as 24/03/08, could as well start with their
// year. They cannot if they would then spread over more years.
func (d *Dates) doubtShortYears() error {
	asDMY, asYMD, differ := map[int]bool{}, map[int]bool{}, false
	err := d.eachChange(func(c Cell, _ int) error {
		dmy, isDMY := parseTime(c, dayFirst, false)
		ymd, isYMD := parseTime(c, yearFirst, false)
		if isDMY && !isYMD {
			differ = false
			return errStop
		}
		asDMY[dmy.Year()], asYMD[ymd.Year()], differ = true, true, differ || !dmy.Equal(ymd)
		return nil
	})
	if differ && len(asYMD) <= len(asDMY) {
		d.order = ""
	}
	return err
}

// eachChange visits the cells of the column that differ from the one above.
func (d *Dates) eachChange(visit func(c Cell, line int) error) error {
	var previous Cell
	return d.body.Each(func(r Row) error {
		if r.Cells[d.column] == previous {
			return nil
		}
		previous = r.Cells[d.column]
		return visit(previous, r.Line)
	})
}
