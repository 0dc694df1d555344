package backtest

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/signals"
)

// remarks gathers what happened in a run, to be told in a few lines.
type remarks struct {
	planner, skipped tally
	// settled lists the holdings that stopped trading, with their dates, and reopened those that came back.
	settled, reopened []string
}

func dated(symbols []string, d day) []string {
	for i := range symbols {
		symbols[i] += " on " + clock.Date(d.date)
	}
	return symbols
}

func (r *remarks) lines() []string {
	var lines []string
	if len(r.settled) > 0 {
		lines = append(lines, "stopped trading, and settled at the last price: "+render.FirstFew(r.settled))
	}
	if len(r.reopened) > 0 {
		lines = append(lines, "traded again after being settled, and the gap was booked: "+render.FirstFew(r.reopened))
	}
	return append(lines, r.planner.lines("")...)
}

// tally counts remarks by kind. Two are of a kind if they differ only in their figures and symbols,
// which come before a colon ("AAPL: ...") or are listed after one.
type tally []kind

type kind struct {
	key, example string
	first        time.Time
	count        int
	// subjects are the symbols that remarks of this kind began with.
	subjects []string
}

var sleeveLabel = regexp.MustCompile(`^sleeve \S+: `)

func (t *tally) add(d day, remark string) {
	sleeve := sleeveLabel.FindString(remark)
	head, tail, _ := strings.Cut(remark[len(sleeve):], ":")
	var subject string
	if tail != "" && head == signals.Symbol(head) {
		subject, head = head, tail
	}
	key := sleeve + strings.Join(strings.FieldsFunc(head, func(r rune) bool { return !unicode.IsLetter(r) }), " ")
	i := slices.IndexFunc(*t, func(k kind) bool { return k.key == key })
	if i < 0 {
		i, *t = len(*t), append(*t, kind{key: key, example: remark, first: d.date})
	}
	k := &(*t)[i]
	k.count++
	if subject != "" && !slices.Contains(k.subjects, subject) {
		k.subjects = append(k.subjects, subject)
	}
}

// lines gives the first remark of each kind, the most frequent kind first.
func (t *tally) lines(prefix string) []string {
	slices.SortStableFunc(*t, func(a, b kind) int { return cmp.Compare(b.count, a.count) })
	var lines []string
	for _, k := range *t {
		line := prefix + k.example
		switch {
		case len(k.subjects) > 1:
			line += " (likewise " + render.FirstFew(k.subjects[1:]) + ")"
		case len(k.subjects) == 1:
		case k.count > 1:
			line += fmt.Sprintf(" (%s, and %s since)", clock.Date(k.first), render.Count(k.count-1, "time"))
		default:
			line += " (" + clock.Date(k.first) + ")"
		}
		lines = append(lines, line)
	}
	return lines
}

// staleFeed returns the date of the signals that a day trades on, and whether they are too old.
func (c Case) staleFeed(d day) (last time.Time, stale bool) {
	if !c.usesFeed() || !c.isTRP() {
		return last, false
	}
	later, _ := slices.BinarySearchFunc(c.Data.History.Dates, d.date, time.Time.Compare)
	last = c.Data.History.Dates[later-1]
	return last, guard.Stale(last, calendar.LastSession(d.date).Close, c.Settings.Signals.MaxAge)
}

// freeLoan says so if the account borrowed, beyond the odd dollar for costs, and paid no interest.
func (r *run) freeLoan() []string {
	const least = 0.005
	var most float64
	for i, gross := range r.Gross {
		// Cash less the shorts is equity less the longs.
		if debt := (gross+r.Net[i])/2 - 1; debt > most {
			most = debt
		}
	}
	if most < least || r.walk.Settings.Paper.MarginRate > 0 {
		return nil
	}
	cure := "set paper.margin_rate to what your broker charges"
	if r.walk.frictionless {
		cure = "--frictionless ignores paper.margin_rate"
	}
	return []string{fmt.Sprintf("the account borrowed up to %.0f%% of its equity at a rate of 0; %s", 100*most, cure)}
}

// benchmarkNotes says so if the benchmark does not cover the whole period.
func (w *walk) benchmarkNotes() []string {
	symbol := w.Settings.Backtest.Benchmark
	if symbol == "" {
		return nil
	}
	return measure.BenchmarkNotes(symbol, w.dates(), w.benchmark)
}

// halts says when the loss limits would first have halted a live book. A backtest trades on.
func halts(c measure.Curve, limits config.Limits) []string {
	var notes []string
	first := func(key string, limit float64, days []time.Time, losses []float64) {
		if i := slices.IndexFunc(losses, func(loss float64) bool { return loss > limit }); i >= 0 && limit > 0 {
			notes = append(notes, fmt.Sprintf("%s %g would have halted a live book on %s",
				key, limit, clock.Date(days[i])))
		}
	}
	losses := measure.Returns(c.Values)
	for i := range losses {
		losses[i] = -losses[i]
	}
	first("limits.max_daily_loss", limits.MaxDailyLoss, c.Days[1:], losses)
	first("limits.max_drawdown", limits.MaxDrawdown, c.Days, measure.Drawdowns(c.Values))
	return notes
}
