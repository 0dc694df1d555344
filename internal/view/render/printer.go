package render

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"golang.org/x/term"
	"golang.org/x/text/width"
)

// ShortRows is how many rows of a table are shown unless all are asked for.
const ShortRows = 20

// Printer writes blocks of text for people, with a blank line between blocks. After a failed
// write it does nothing, and [Printer.Err] reports the failure.
type Printer struct {
	// All lifts the limits on the length of tables, lists and trees.
	All bool

	w       io.Writer
	colour  bool
	started bool
	// headed is true just after a title, which stays joined to its block.
	headed bool
	err    error
}

// NewPrinter returns a printer that uses colour only if w is a terminal that wants it.
func NewPrinter(w io.Writer, getenv func(string) string) *Printer {
	return &Printer{w: w, colour: IsTerminal(w) && getenv("NO_COLOR") == "" && getenv("TERM") != "dumb"}
}

// IsTerminal reports whether a reader or writer is a terminal.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Err returns the first error in writing.
func (p *Printer) Err() error { return p.err }

func (p *Printer) line(s string) {
	if p.err != nil {
		return
	}
	if _, err := io.WriteString(p.w, strings.TrimRight(s, " ")+"\n"); err != nil {
		p.err = fmt.Errorf("write output: %w", err)
	}
}

func (p *Printer) block() {
	if p.started && !p.headed {
		p.line("")
	}
	p.started, p.headed = true, false
}

func (p *Printer) paint(s string, tone Tone) string {
	if !p.colour || tone == Plain || s == "" {
		return s
	}
	return "\x1b[" + string(tone) + "m" + s + "\x1b[0m"
}

// Titlef prints the heading of the next block.
func (p *Printer) Titlef(format string, args ...any) {
	p.headed = false
	p.block()
	p.line(p.paint(Clean(fmt.Sprintf(format, args...)), Strong))
	p.headed = true
}

// Textf prints a block of one or more lines.
func (p *Printer) Textf(format string, args ...any) {
	p.block()
	p.line(CleanLines(fmt.Sprintf(format, args...)))
}

// Stat is a line of a summary.
type Stat struct {
	Label string
	Value Cell
	// Detail follows the value, faintly.
	Detail string
}

// Summary prints labelled values, one to a line.
func (p *Printer) Summary(stats ...Stat) {
	p.block()
	var labels, numbers int
	for _, s := range stats {
		labels = max(labels, columns(Clean(s.Label)))
		if s.Value.kind == number {
			numbers = max(numbers, columns(s.Value.String()))
		}
	}
	for _, s := range stats {
		p.line("  " + p.pad(Text(s.Label), labels, false) + "  " + p.pad(s.Value, numbers, s.Value.kind == number) +
			"  " + p.paint(Clean(s.Detail), Faint))
	}
}

// List prints items under a title, such as notes. It prints nothing if there are none.
func (p *Printer) List(title string, items []string) {
	if len(items) == 0 {
		return
	}
	p.Titlef("%s", title)
	p.block()
	shown := p.shown(len(items))
	for _, item := range items[:shown] {
		p.line("  " + p.paint("•", Warn) + " " + Clean(item))
	}
	p.more(len(items) - shown)
}

// shown never hides so few rows that saying so takes as much room.
func (p *Printer) shown(rows int) int {
	if p.All || rows <= ShortRows+ShortRows/2 {
		return rows
	}
	return ShortRows
}

func (p *Printer) more(hidden int) {
	if hidden > 0 {
		p.line("  " + p.paint(fmt.Sprintf("… and %s more; --all shows them", Int(hidden)), Faint))
	}
}

// Table prints the first [ShortRows] rows of a long table, or all under [Printer.All]. Put the
// rows that matter first.
func (p *Printer) Table(t *Table) { p.table(t, p.shown(len(t.Rows))) }

// WholeTable prints every row, for tables whose length the user chose.
func (p *Printer) WholeTable(t *Table) { p.table(t, len(t.Rows)) }

func (p *Printer) table(t *Table, shown int) {
	p.block()
	if len(t.Rows) == 0 {
		p.line("  " + p.paint("none", Faint))
		return
	}
	header := make([]Cell, len(t.Columns))
	right := make([]bool, len(t.Columns))
	for i, key := range t.Columns {
		header[i], right[i] = Text(strings.ToUpper(strings.ReplaceAll(key, "_", " "))).In(Faint), t.Numeric(i)
	}
	rows := append([][]Cell{header}, t.Rows[:shown]...)
	widths := make([]int, len(header))
	for _, row := range rows {
		for i, c := range row {
			widths[i] = max(widths[i], columns(c.String()))
		}
	}
	for _, row := range rows {
		var b strings.Builder
		for i, c := range row {
			b.WriteString("  " + p.pad(c, widths[i], right[i]))
		}
		p.line(b.String())
	}
	p.more(len(t.Rows) - shown)
}

// Section prints a table under a title, or nothing if it has no rows.
func (p *Printer) Section(title string, t *Table) {
	if len(t.Rows) > 0 {
		p.Titlef("%s", title)
		p.Table(t)
	}
}

// Show prints a result in the given format.
func (p *Printer) Show(format Format, out Output) error {
	switch format {
	case FormatJSON:
		return JSON(p.w, out.JSON)
	case FormatCSV:
		return CSV(p.w, out.CSV)
	}
	out.Text(p)
	return p.err
}

func (p *Printer) pad(c Cell, to int, right bool) string {
	space := strings.Repeat(" ", max(0, to-columns(c.String())))
	if right {
		return space + p.paint(c.String(), c.tone)
	}
	return p.paint(c.String(), c.tone) + space
}

// columns returns how wide text is on a terminal.
func columns(s string) int {
	n := 0
	for _, r := range s {
		switch k := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Cf):
		case k == width.EastAsianWide, k == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}
