package table

import (
	"errors"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// node is a value in JSON that is known to be valid. It is only a stretch of the text, so a file is
// walked as often as needed and never held a second time as a tree. The zero node is null.
type node struct {
	key  string // In its parent, if that is an object.
	text string
	at   int // Offset in the file.
}

// parseJSON reads one value, or one per line.
func (t *Table) parseJSON(text string) error {
	g := &grid{table: t, text: text, columns: map[string]int{}}
	g.lineEnds = make([]uint32, 0, strings.Count(text, "\n"))
	for i := range len(text) {
		if text[i] == '\n' {
			g.lineEnds = append(g.lineEnds, uint32(i))
		}
	}
	values, err := g.validate()
	if err != nil {
		return err
	}
	if values == 1 {
		return g.tabulate(g.layOut(valueAt(text, 0)))
	}
	return g.tabulate(g.list(cursor{text: text}.all))
}

// validate checks the syntax, and counts the values at the top.
func (g *grid) validate() (values int, err error) {
	const maxDepth = 32
	decoder := jsontext.NewDecoder(&finiteReader{text: g.text},
		jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for {
		_, err := decoder.ReadToken()
		here := node{at: int(decoder.InputOffset())}
		if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
			err, here.at = syntax.Err, min(int(syntax.ByteOffset), len(strings.TrimRight(g.text, " \t\r\n")))
		}
		switch {
		case errors.Is(err, io.EOF):
			return values, nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return 0, g.errorf(here, "the JSON ends early: it is cut short")
		case err != nil:
			return 0, g.errorf(here, "is not valid JSON: %w", err)
		case decoder.StackDepth() > maxDepth:
			return 0, g.errorf(here, "is nested too deeply for a table")
		case decoder.StackDepth() == 0:
			values++
		}
	}
}

// finiteReader gives text with digits in place of the NaN and Infinity that Python writes, which
// makes it valid JSON with the same offsets.
type finiteReader struct {
	text string
	at   int
}

func (r *finiteReader) Read(p []byte) (int, error) {
	if r.at == len(r.text) {
		return 0, io.EOF
	}
	n := copy(p, r.text[r.at:])
	for _, word := range []string{"NaN", "Infinity"} {
		from, to := max(r.at-len(word)+1, 0), min(r.at+n+len(word)-1, len(r.text))
		for {
			i := strings.Index(r.text[from:to], word)
			if i < 0 {
				break
			}
			from += i + len(word)
			for k := max(from-len(word), r.at); k < min(from, r.at+n); k++ {
				p[k-r.at] = '1'
			}
		}
	}
	r.at += n
	return n, nil
}

// valueAt returns the first value at or after an offset, which has no text if there is none.
func valueAt(text string, at int) node {
	for at < len(text) && (text[at] <= ' ' || text[at] == ',' || text[at] == ':') {
		at++
	}
	end := at
	if at < len(text) && text[at] != '"' && text[at] != '{' && text[at] != '[' {
		for end < len(text) && text[end] > ' ' && strings.IndexByte(`,]}[{"`, text[end]) < 0 {
			end++
		}
		return node{text: text[at:end], at: at}
	}
	for depth := 0; end < len(text) && (depth > 0 || end == at); end++ {
		switch text[end] {
		case '"':
			for end++; text[end] != '"'; end++ {
				if text[end] == '\\' {
					end++
				}
			}
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
	}
	return node{text: text[at:end], at: at}
}

// cursor steps through the values in text, which starts at an offset of the file.
type cursor struct {
	text       string
	offset, at int
	keyed      bool
}

// next returns a node without text at the end.
func (c *cursor) next() node {
	n := valueAt(c.text, c.at)
	if c.keyed && n.text != "" {
		n = valueAt(c.text, n.at+len(n.text)).under(n.cell().Text)
	}
	c.at = n.at + len(n.text)
	n.at += c.offset
	return n
}

func (c cursor) all(yield func(node) bool) {
	for n := c.next(); n.text != "" && yield(n); {
		n = c.next()
	}
}

// kind returns '{', '[', or 0 for a scalar.
func (n node) kind() byte {
	if n.text != "" && (n.text[0] == '{' || n.text[0] == '[') {
		return n.text[0]
	}
	return 0
}

func (n node) inside() cursor {
	if n.kind() == 0 {
		return cursor{}
	}
	return cursor{text: n.text[1 : len(n.text)-1], offset: n.at + 1, keyed: n.kind() == '{'}
}

func (n node) children() iter.Seq[node] { return n.inside().all }

func (n node) cell() Cell {
	switch {
	case n.text == "", n.text == "null":
		return Cell{}
	case n.kind() != 0:
		return Text("a nested value") // An error, if the column is used.
	case n.text[0] == '"' && strings.Contains(n.text, `\`):
		text, _ := jsontext.AppendUnquote(nil, n.text) // Half a surrogate pair gives U+FFFD.
		return Text(string(text))
	case n.text[0] == '"':
		return Text(n.text[1 : len(n.text)-1])
	case !allDigits(n.text[len(n.text)-1:]): // true, false, NaN or Infinity.
		return Text(n.text)
	}
	v, ok := parseShort(n.text)
	if !ok {
		var err error
		// An overflow gives infinity, which is refused later, with its place.
		if v, err = strconv.ParseFloat(n.text, 64); errors.Is(err, strconv.ErrSyntax) {
			return Text(n.text)
		}
	}
	return Number(v)
}

// member returns null if there is none of that name.
func member(nodes []node, name string) node {
	if i := slices.IndexFunc(nodes, func(n node) bool { return name != "" && strings.EqualFold(n.key, name) }); i >= 0 {
		return nodes[i]
	}
	return node{}
}

// all reports whether every node is of the kind.
func all(nodes iter.Seq[node], kind byte) bool {
	for n := range nodes {
		if n.kind() != kind {
			return false
		}
	}
	return true
}

// first returns null if there are no nodes.
func first(nodes iter.Seq[node]) node {
	for n := range nodes {
		return n
	}
	return node{}
}

func count(nodes iter.Seq[node]) int {
	n := 0
	for range nodes {
		n++
	}
	return n
}
