package table

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// node is a JSON value. Unlike a map, it keeps the order of members, repeated keys and lines.
type node struct {
	key      string // In its parent, if that is an object.
	line     int
	kind     json.Delim // '{', '[', or 0 for a scalar.
	cell     Cell
	children []node
}

// nonFinite finds the NaN and Infinity that Python writes, and strings, so as to skip them.
var nonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?Infinity|NaN`)

// parseJSON reads one value, or one per line.
func (t *Table) parseJSON(text string) error {
	if strings.Contains(text, "NaN") || strings.Contains(text, "Infinity") {
		text = nonFinite.ReplaceAllStringFunc(text, func(s string) string {
			if s[0] == '"' {
				return s
			}
			return `"` + s + `"`
		})
	}
	p := jsonParser{text: text, decoder: json.NewDecoder(strings.NewReader(text)), line: 1}
	p.decoder.UseNumber()
	root := node{kind: '[', line: 1}
	for strings.TrimLeft(text[p.decoder.InputOffset():], " \t\n") != "" {
		value, err := p.value(0)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return t.LineErrorf(p.line, "the JSON ends early: it is cut short")
		}
		if err != nil {
			rest := text[p.counted:]
			line := p.line + strings.Count(rest[:len(rest)-len(strings.TrimLeft(rest, " \t\n,:"))], "\n")
			return t.LineErrorf(line, "is not valid JSON: %w", err)
		}
		root.children = append(root.children, value)
	}
	if len(root.children) == 1 {
		root = root.children[0]
	}
	return t.tabulate(root)
}

type jsonParser struct {
	text    string
	decoder *json.Decoder
	line    int // Of the last token.
	counted int // How much of text line accounts for.
}

func (p *jsonParser) token() (json.Token, error) {
	token, err := p.decoder.Token()
	if err == nil {
		offset := int(p.decoder.InputOffset())
		p.line += strings.Count(p.text[p.counted:offset], "\n")
		p.counted = offset
	}
	return token, err
}

func (p *jsonParser) value(depth int) (node, error) {
	const maxDepth = 32
	if depth > maxDepth {
		return node{}, errors.New("it is nested too deeply for a table")
	}
	token, err := p.token()
	if err != nil {
		return node{}, err
	}
	n := node{line: p.line}
	switch v := token.(type) {
	case string:
		n.cell = Text(v)
	case bool:
		n.cell = Text(strconv.FormatBool(v))
	case json.Number:
		f, _ := v.Float64() // An overflow gives infinity, which is refused later, with its place.
		n.cell = Number(f)
	case json.Delim:
		n.kind = v
		for p.decoder.More() {
			var key string
			if v == '{' {
				if token, err = p.token(); err != nil {
					return node{}, err
				}
				key, _ = token.(string)
			}
			child, err := p.value(depth + 1)
			if err != nil {
				return node{}, err
			}
			child.key = trim(key)
			n.children = append(n.children, child)
		}
		_, err = p.token()
	}
	return n, err
}
