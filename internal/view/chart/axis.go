package chart

import (
	"math"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/view/render"
)

// Unit says how a chart's values are written.
type Unit int

// The units.
const (
	Number  Unit = iota
	Percent      // Values are ratios: 0.05 is 5%.
	Dollars
)

// format writes v with enough decimals to tell apart values that differ by step.
func (u Unit) format(v, step float64) string {
	if u == Percent {
		v, step = 100*v, 100*step
	}
	decimals := min(max(0, int(math.Ceil(-math.Log10(step)-1e-9))), 8)
	switch u {
	case Percent:
		return render.Number(v, decimals).String() + "%"
	case Dollars:
		if decimals == 1 {
			decimals = 2
		}
		return strings.Replace("$"+render.Number(v, decimals).String(), "$-", "-$", 1)
	}
	return render.Number(v, decimals).String()
}

// precise writes a single value, for a legend or a tooltip.
func (u Unit) precise(v float64) string {
	if u == Dollars && math.Abs(v) < 1000 {
		return u.format(v, 0.01)
	}
	return u.format(v, map[Unit]float64{Number: 0.001, Percent: 0.0001, Dollars: 1}[u])
}

type tick struct {
	At    share
	Label string
	value float64
	// Zero marks the baseline, and Minor a label that a narrow chart leaves out.
	Zero, Minor bool
}

// scale maps values to heights.
type scale struct {
	low, high float64
	log       bool
}

// at returns 0 for the top of the chart and 1 for the bottom.
func (s scale) at(v float64) share {
	if s.log {
		return share(math.Log(s.high/v) / math.Log(s.high/s.low))
	}
	return share((s.high - v) / (s.high - s.low))
}

// linearAxis widens the range to round numbers: multiples of 1, 2 or 5 times a power of ten.
func linearAxis(low, high float64, unit Unit) (scale, []tick) {
	if size := max(math.Abs(low), math.Abs(high)); high-low <= 1e-9*max(size, 1) {
		pad := max(size/100, 0.01)
		low, high = low-pad, high+pad
	}
	rough := (high - low) / 6
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, m := range []float64{1, 2, 5, 10} {
		if m*step >= rough*(1-1e-9) {
			step *= m
			break
		}
	}
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	s := scale{low: first * step, high: last * step}
	var ticks []tick
	for i := first; i <= last; i++ {
		ticks = append(ticks, tick{At: s.at(i * step), Label: unit.format(i*step, step), value: i * step, Zero: i == 0})
	}
	return s, ticks
}

func logAxis(low, high float64, unit Unit) (scale, []tick) {
	s := scale{low: low / 1.05, high: high * 1.05, log: true}
	decades := math.Log10(high) - math.Log10(low)
	if high < 5*low { // Too few powers of ten lie between, so round numbers are spaced by their logarithms.
		_, even := linearAxis(low, high, unit)
		var ticks []tick
		for _, t := range even {
			if t.value >= s.low && t.value <= s.high {
				ticks = append(ticks, tick{At: s.at(t.value), Label: t.Label})
			}
		}
		return s, ticks
	}
	multiples := []float64{1, 2, 5}
	if decades > 2.5 {
		multiples = multiples[:1]
	}
	var ticks []tick
	for e := math.Floor(math.Log10(s.low)); e <= math.Log10(s.high); e += math.Ceil(decades / 8) {
		for _, m := range multiples {
			if v := m * math.Pow(10, e); v >= s.low && v <= s.high {
				ticks = append(ticks, tick{At: s.at(v), Label: unit.format(v, v)})
			}
		}
	}
	return s, ticks
}

// period is the stretch of time that a chart covers.
type period struct{ from, to time.Time }

func (p period) at(t time.Time) share {
	if !p.to.After(p.from) {
		return 0.5
	}
	return share(float64(t.Sub(p.from)) / float64(p.to.Sub(p.from)))
}

const mostTimeTicks = 8

// ticks returns round times in New York.
func (p period) ticks() []tick {
	times, layout := p.roundTimes()
	if len(times) == 0 {
		times, layout = []time.Time{p.from}, "2 Jan 2006"
	}
	ticks := make([]tick, len(times))
	for i, t := range times {
		ticks[i] = tick{At: p.at(t), Label: t.In(clock.NewYork).Format(layout), Minor: len(times) > 4 && i%2 == 1}
	}
	return ticks
}

// roundTimes takes the finest step that gives few enough ticks.
func (p period) roundTimes() ([]time.Time, string) {
	day := clock.Day(p.from)
	year := day.AddDate(0, 0, 1-day.YearDay())
	span := p.to.Sub(p.from)
	if span <= 0 {
		return nil, ""
	}
	within := func(nth func(i int) time.Time) (times []time.Time) {
		for i := 0; !nth(i).After(p.to) && len(times) <= mostTimeTicks; i++ {
			if !nth(i).Before(p.from) {
				times = append(times, nth(i))
			}
		}
		return times
	}
	// Daily rows fall on midnights, and hours between them would mean nothing.
	if span < 36*time.Hour && (!day.Equal(p.from) || !clock.Day(p.to).Equal(p.to)) {
		for _, minutes := range []int{1, 5, 15, 30, 60, 120, 360} {
			times := within(func(i int) time.Time { return day.Add(time.Duration(i*minutes) * time.Minute) })
			if len(times) <= mostTimeTicks {
				return times, "15:04"
			}
		}
	}
	for _, days := range []int{1, 2, 7, 14} {
		if times := within(func(i int) time.Time { return day.AddDate(0, 0, i*days) }); len(times) <= mostTimeTicks {
			return times, "2 Jan"
		}
	}
	for _, months := range []int{1, 2, 3, 6} {
		if times := within(func(i int) time.Time { return year.AddDate(0, i*months, 0) }); len(times) <= mostTimeTicks {
			return times, "Jan 2006"
		}
	}
	for years := 1; ; years = years*2 + years/2%2 { // 1, 2, 5, 10, ...
		first := year.AddDate(-year.Year()%years, 0, 0)
		if times := within(func(i int) time.Time { return first.AddDate(i*years, 0, 0) }); len(times) <= mostTimeTicks {
			return times, "2006"
		}
	}
}
