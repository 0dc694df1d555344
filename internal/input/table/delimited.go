package table

import (
	"errors"
	"slices"
	"strings"
)

// parseDelimited reads CSV and its kin. encoding/csv will not do: it copies every row, which
// doubles the time to load prices, and cannot be both lenient about spaces and strict about a
// quote that is never closed.
func (t *Table) parseDelimited(text string) {
	start := splitter{text: text, line: 1}
	if first, rest, _ := strings.Cut(text, "\n"); len(first) == len("sep=;") && strings.EqualFold(first[:4], "sep=") {
		start = splitter{text: rest, line: 2, delimiter: first[4]} // Excel's way to name the delimiter.
	} else {
		start.delimiter = t.findDelimiter(text)
	}
	t.delimiter, t.size = start.delimiter, len(text)
	t.rows = strings.Count(text, "\n") + 1
	t.Unended = trim(text[strings.LastIndexByte(text, '\n')+1:]) != ""
	t.Cut = t.Unended && dangles(text, t.delimiter)
	t.scan = func(yield func(Row) bool) error {
		s := start
		var row Row
		for s.text != "" {
			rest := s.text
			if err := s.next(&row); err != nil {
				return t.LineErrorf(row.Line, "%w", err)
			}
			if len(row.Cells) == 0 {
				t.Caption("", strings.TrimSpace(rest[:len(rest)-len(s.text)]))
			}
			if !yield(row) {
				break
			}
		}
		return nil
	}
}

// dangles reports whether text stops where more should follow: after a delimiter, a sign or a
// number's point, and as no earlier line does.
func dangles(text string, delimiter byte) bool {
	if len(text) < 2 {
		return false
	}
	before, last := text[len(text)-2], text[len(text)-1]
	open := last == delimiter && last != ' ' || last == '-' && before == delimiter ||
		(last == '.' || last == ',') && before-'0' <= 9
	return open && strings.Contains(text, "\n") && !strings.Contains(text, string(last)+"\n")
}

// findDelimiter picks the delimiter that splits the most of the first rows alike, above all if it
// reveals a known header. A comma loses ties, since it may be a decimal mark.
func (t *Table) findDelimiter(text string) byte {
	best, bestScore := byte(','), 0
	for _, delimiter := range []byte("\t;|, ") {
		s := splitter{text: text, delimiter: delimiter}
		scores := map[int]int{} // By number of cells.
		headed := map[int]bool{}
		var row Row
		for n := 0; n < headRows && s.text != "" && s.next(&row) == nil; {
			if row.Filled() == 0 {
				continue
			}
			n++
			width := len(row.Cells)
			scores[width]++
			headed[width] = headed[width] ||
				slices.ContainsFunc(row.Cells, func(c Cell) bool { return t.options.kind(c.Text) != Unknown })
		}
		for width, score := range scores {
			// Spaces also stand in names and titles, so they are the last resort.
			if width < 2 || delimiter == ' ' && (bestScore > 0 || !headed[width] || 2*score <= total(scores)) {
				continue
			}
			if headed[width] && score > 1 {
				score += headRows
			}
			if score > bestScore {
				best, bestScore = delimiter, score
			}
		}
	}
	return best
}

func total(counts map[int]int) int {
	sum := 0
	for _, n := range counts {
		sum += n
	}
	return sum
}

// maxColumns bounds the memory that one row can take. It leaves room for several fields per symbol.
const maxColumns = 1 << 18

var (
	errOpenQuote  = errors.New("a quote is never closed: the file is cut short, or the quote is stray")
	errAfterQuote = errors.New("text follows a closing quote: a quote inside quotes must be doubled")
	errWide       = errors.New("has more columns than the limit of 262144")
)

// splitter cuts rows off the front of text, whose line ends are all \n.
type splitter struct {
	text      string
	line      int
	delimiter byte
}

// next reads a row. A comment gives one without cells.
func (s *splitter) next(row *Row) error {
	row.Line, row.Cells = s.line, row.Cells[:0]
	line, rest, _ := strings.Cut(s.text, "\n")
	switch {
	case isComment(line):
	case s.delimiter == ' ' || strings.Contains(line, `"`) || len(line) >= maxColumns:
		return s.nextQuoted(row)
	default:
		from, delimiter := 0, s.delimiter
		for i := range len(line) {
			if line[i] == delimiter {
				row.Cells = append(row.Cells, Text(line[from:i]))
				from = i + 1
			}
		}
		row.Cells = append(row.Cells, Text(line[from:]))
	}
	s.text = rest
	s.line++
	return nil
}

// isComment tells a remark from Excel's #N/A and #REF!, and from a column of row numbers headed #.
func isComment(line string) bool {
	if !strings.HasPrefix(line, "#") {
		return false
	}
	end := strings.IndexAny(line, ",;\t|")
	if end < 0 {
		end = len(line)
	}
	return end == len(line) && !Missing(Text(line)) || end > 1 && !Missing(Text(line[:end]))
}

func (s *splitter) nextQuoted(row *Row) error {
	for len(row.Cells) < maxColumns {
		s.text = strings.TrimLeft(s.text, " ")
		if strings.HasPrefix(s.text, `="`) { // How exports keep Excel from reinterpreting text.
			s.text = s.text[1:]
		}
		text, wasQuoted := "", strings.HasPrefix(s.text, `"`)
		if wasQuoted {
			var err error
			if text, err = s.unquote(); err != nil {
				return err
			}
		}
		end := 0
		for end < len(s.text) && s.text[end] != s.delimiter && s.text[end] != '\n' {
			end++
		}
		if !wasQuoted {
			text = s.text[:end]
		} else if trim(s.text[:end]) != "" {
			return errAfterQuote
		}
		row.Cells = append(row.Cells, Text(text))
		last := end == len(s.text) || s.text[end] == '\n'
		s.text = s.text[min(end+1, len(s.text)):]
		if last {
			s.line++
			return nil
		}
	}
	return errWide
}

func (s *splitter) unquote() (string, error) {
	for end := 1; ; end += 2 {
		i := strings.IndexByte(s.text[end:], '"')
		if i < 0 {
			return "", errOpenQuote
		}
		if end += i; !strings.HasPrefix(s.text[end:], `""`) {
			text := s.text[1:end]
			s.text = s.text[end+1:]
			s.line += strings.Count(text, "\n")
			return strings.ReplaceAll(text, `""`, `"`), nil
		}
	}
}
