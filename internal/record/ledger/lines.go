package ledger

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"iter"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/portfolio"
)

// Line is a target and its fills as floats, for statistics over millions of them.
type Line struct {
	Symbol                 string
	Raw, Weight            float64
	Steps                  []portfolio.Step
	Price, Held, Qty, Goal float64
	// Filled is the net number of shares bought, and Paid their price before commission.
	Filled, Paid, Commission float64
}

// FindLine returns a symbol's line among those of a run, or nil.
func FindLine(lines []Line, symbol string) *Line {
	i, j := 0, len(lines)
	for i < j { // The slices package would copy a line for each comparison.
		if mid := (i + j) / 2; lines[mid].Symbol < symbol {
			i = mid + 1
		} else {
			j = mid
		}
	}
	if i < len(lines) && lines[i].Symbol == symbol {
		return &lines[i]
	}
	return nil
}

// Lines returns a run's lines, sorted by symbol.
func (b *Book) Lines(ctx context.Context, runID int64) ([]Line, error) {
	lines, err := b.linesOf(ctx, []int64{runID})
	return lines[0], err
}

// EachLines yields the lines of each of the runs in turn, whose ids must ascend. It reads a few batches
// ahead on connections of their own, so that Postgres and the caller work at once.
func (b *Book) EachLines(ctx context.Context, runIDs []int64) iter.Seq2[[]Line, error] {
	const batchRuns, ahead = 24, 3
	return func(yield func([]Line, error) bool) {
		var reading sync.WaitGroup
		defer reading.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var batches []func() ([][]Line, error)
		for ids := range slices.Chunk(runIDs, batchRuns) {
			batches = append(batches, sync.OnceValues(func() ([][]Line, error) { return b.linesOf(ctx, ids) }))
		}
		for i, started := 0, 0; i < len(batches); i++ {
			for ; started < min(i+ahead, len(batches)); started++ {
				read := batches[started]
				reading.Go(func() { _, _ = read() }) // The loop gets the outcome when it calls it in turn.
			}
			batch, err := batches[i]()
			batches[i] = nil
			for _, lines := range batch {
				if !yield(lines, err) || err != nil {
					return
				}
			}
		}
	}
}

const ofRuns = ` WHERE run_id = ANY (ARRAY(SELECT id FROM trpd_data.runs WHERE book = $1 AND id = ANY ($2)))`

// linesOf returns the lines of each run. It joins and converts the rows itself, from Postgres's binary
// form, which takes a fraction of the time that the server and the driver would.
func (b *Book) linesOf(ctx context.Context, runIDs []int64) ([][]Line, error) {
	lines, texts := make([][]Line, len(runIDs)), &textReader{known: map[string]string{}}
	head := func(row [][]byte) (run int, symbol string) {
		run, _ = slices.BinarySearch(runIDs, int64(binary.BigEndian.Uint64(row[0])))
		return run, texts.text(row[1])
	}
	err := b.eachRaw(ctx, "read targets", `
		SELECT run_id, symbol, raw_weight, weight, price, held_qty, target_qty, goal_qty, steps
		FROM trpd_data.targets`+ofRuns, runIDs, func(row [][]byte) (err error) {
		run, symbol := head(row)
		l := Line{
			Symbol: symbol, Raw: float8(row[2]), Weight: float8(row[3]),
			Price: numeric(row[4]), Held: numeric(row[5]), Qty: numeric(row[6]), Goal: numeric(row[7]),
		}
		l.Steps, err = texts.steps(row[8])
		if lines[run] == nil {
			lines[run] = make([]Line, 0, len(texts.known))
		}
		lines[run] = append(lines[run], l)
		return err
	})
	if err != nil {
		return lines, err
	}
	for _, run := range lines {
		slices.SortFunc(run, func(a, b Line) int { return cmp.Compare(a.Symbol, b.Symbol) })
	}
	return lines, b.eachRaw(ctx, "read fills",
		`SELECT run_id, symbol, qty, price, commission FROM trpd_data.fills`+ofRuns,
		runIDs, func(row [][]byte) error {
			run, symbol := head(row)
			if l, qty := FindLine(lines[run], symbol), numeric(row[2]); l != nil {
				l.Filled, l.Paid, l.Commission = l.Filled+qty, l.Paid+qty*numeric(row[3]), l.Commission+numeric(row[4])
			}
			return nil
		})
}

// eachRaw passes on the rows of a query in binary form. Each lasts until the next.
func (b *Book) eachRaw(ctx context.Context, step, sql string, runIDs []int64, take func([][]byte) error) error {
	return b.use(ctx, step, func(ctx context.Context, db database) error {
		// The mode is named since a URL may choose one that gives only text.
		rows, err := db.Query(ctx, sql, pgx.QueryExecModeCacheDescribe, pgx.QueryResultFormats{pgx.BinaryFormatCode},
			b.name, runIDs)
		if err != nil {
			return err
		}
		defer rows.Close()
		for rows.Next() {
			if err := take(rows.RawValues()); err != nil {
				return err
			}
		}
		return rows.Err()
	})
}

func float8(raw []byte) float64 { return math.Float64frombits(binary.BigEndian.Uint64(raw)) }

// numeric reads a finite numeric: the count of its digits, the power of the first, its sign and its
// scale, and then the digits in base 10,000, all of 16 bits.
func numeric(raw []byte) float64 {
	const negative = 0x4000
	var value float64
	digits := int(binary.BigEndian.Uint16(raw))
	for i := range digits {
		value = value*1e4 + float64(binary.BigEndian.Uint16(raw[8+2*i:]))
	}
	if power := 4 * (int(int16(binary.BigEndian.Uint16(raw[2:]))) + 1 - digits); power < 0 {
		value /= math.Pow10(-power)
	} else {
		value *= math.Pow10(power)
	}
	if binary.BigEndian.Uint16(raw[4:]) == negative {
		return -value
	}
	return value
}

// textReader reads the same few strings, and many brief lists of steps, with few allocations.
type textReader struct {
	known map[string]string
	spare []portfolio.Step
}

func (r *textReader) text(raw []byte) string {
	text, known := r.known[string(raw)]
	if !known {
		text = string(raw)
		r.known[text] = text
	}
	return text
}

// steps scans JSON that is spelt as trpd writes it, and leaves any other to the slower decoder.
func (r *textReader) steps(raw []byte) ([]portfolio.Step, error) {
	if len(raw) <= len("null") {
		return nil, nil
	}
	if cap(r.spare) < 16 {
		r.spare = make([]portfolio.Step, 0, 1024)
	}
	steps := r.spare
	for rest := raw; len(rest) > 1; {
		step, opens := bytes.CutPrefix(rest[1:], []byte(`{"rule":"`)) // After a bracket or a comma.
		rule, step, _ := bytes.Cut(step, []byte(`"`))
		step, named := bytes.CutPrefix(step, []byte(`,"weight":`))
		number, after, closes := bytes.Cut(step, []byte("}"))
		weight, err := strconv.ParseFloat(string(number), 64)
		if !opens || !named || !closes || err != nil {
			var decoded []portfolio.Step
			err := json.Unmarshal(raw, &decoded)
			return decoded, err
		}
		steps, rest = append(steps, portfolio.Step{Rule: r.text(rule), Weight: weight}), after
	}
	r.spare = steps[len(steps):]
	return slices.Clip(steps), nil
}
