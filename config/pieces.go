package config

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/trpd/trpd/internal/setting"
)

// piece is a part of a settings file that can be parsed alone, usually one key and its value.
type piece struct {
	// prefix is the section that the piece stands in, with its dot, or empty.
	prefix string
	// line is the first line's number.
	line int
	text string
	// broken says that the piece cannot be trusted, even if it parses.
	broken bool
}

// line is a line of a settings file that is neither blank nor a comment.
type line struct {
	number, indent int
	tabbed         bool
	// text lacks the indent, and code also lacks the comment.
	text, code string
	// word is the first name in the line, as a key.
	word string
	// keyed says that the line has the form key: value, where the value may be empty.
	keyed bool
	value string
}

var (
	comment  = regexp.MustCompile(`(^|\s)#.*`)
	keyValue = regexp.MustCompile(`^["']?[\w.-]+["']?\s*:(?:\s+(.*))?$`)
	firstKey = regexp.MustCompile(`[A-Za-z][\w.-]*`)
	laterKey = regexp.MustCompile(`[\s,{\[]["']?([A-Za-z][\w.-]*)["']?\s*:`)
)

func known(key string) bool {
	_, ok := lookup(key)
	return ok
}

func splitLines(text string) []line {
	var lines []line
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u00a0", " ").Replace(text)
	for i, raw := range strings.Split(text, "\n") {
		l := line{number: i + 1, text: strings.TrimSpace(raw)}
		if l.code = strings.TrimSpace(comment.ReplaceAllString(l.text, "")); l.code == "" || l.code == "---" {
			continue
		}
		margin, _, _ := strings.Cut(raw, l.text)
		l.indent, l.tabbed = len(strings.ReplaceAll(margin, "\t", "    ")), strings.Contains(margin, "\t")
		l.word = normalKey(firstKey.FindString(l.code))
		if match := keyValue.FindStringSubmatch(l.code); match != nil {
			l.keyed, l.value = true, match[1]
		}
		lines = append(lines, l)
	}
	return lines
}

// heads reports whether the line starts a section, however it is indented or damaged. Missing one
// would put its keys into the section before: signals.url would become broker.url.
func (l line) heads() bool {
	switch {
	case strings.HasPrefix(l.code, "- "), l.word == "", known(l.word):
		return false
	case section(l.word) != nil:
		return true
	case l.indent > 0:
		return false
	}
	misspelt := len(l.word) > 3 && slices.ContainsFunc(fields, func(f setting.Field) bool {
		name, _, _ := strings.Cut(f.Key, ".")
		_, edits := setting.Nearest(l.word, []string{name})
		return len(name) > 4 && edits <= 2
	})
	return misspelt || (l.keyed && l.value == "")
}

// continues reports whether the line is part of the value that first begins, in a section.
func (l line) continues(first line, prefix string) bool {
	deeper := l.indent > first.indent
	switch {
	case !first.keyed:
		return false
	case strings.HasPrefix(first.value, "|"), strings.HasPrefix(first.value, ">"):
		return deeper
	case l.keyed, l.heads() && !deeper:
		return false
	case strings.Contains(l.code, l.word) && (known(l.word) || known(prefix+l.word)): // A key that lost its colon.
		return false
	case first.value == "", strings.HasPrefix(first.value, "["):
		return true
	}
	return deeper && !l.tabbed && !strings.ContainsAny(l.code[:1], "[]{}") && l.code[0] > ' '
}

// join makes a piece of lines, with spaces for indents and the first at the margin.
func join(prefix string, lines []line) piece {
	var text strings.Builder
	for _, l := range lines {
		text.WriteString(strings.Repeat(" ", max(l.indent-lines[0].indent, 0)) + l.text + "\n")
	}
	return piece{prefix: prefix, line: lines[0].number, text: text.String()}
}

// cut divides a settings file so that a mistake spoils only the piece that it is in.
func cut(text string) []piece {
	lines := splitLines(text)
	if len(lines) > 0 && lines[0].code[0] == '{' && parse(text) != nil {
		return []piece{{line: 1, text: text}}
	}
	var pieces []piece
	for prefix := ""; len(lines) > 0; {
		first, n := lines[0], 1
		if first.indent == 0 && strings.HasPrefix(first.word+".", sleevesKey+".") {
			var doubted []piece
			doubted, n = skipSleeves(lines)
			pieces, lines, prefix = append(pieces, doubted...), lines[n:], ""
			continue
		}
		if first.heads() {
			prefix = first.word + "."
			var heading []piece
			heading, n = cutHeading(lines)
			pieces, lines = append(pieces, heading...), lines[n:]
			continue
		}
		for n < len(lines) && lines[n].continues(first, prefix) {
			n++
		}
		p := join(prefix, lines[:n])
		switch {
		case first.indent == 0 && prefix != "" && known(prefix+first.word):
			p.broken = true // It may have lost its indent, or its own section.
		case first.indent == 0, known(first.word):
			p.prefix = ""
		}
		pieces, lines = append(pieces, p), lines[n:]
	}
	return pieces
}

// skipSleeves passes over the n lines that give sleeves, whose keys must not be taken for the book's.
// A book's name among them may be misplaced, and is left in doubt.
func skipSleeves(lines []line) (doubted []piece, n int) {
	for n = 1; n < len(lines) && lines[n].indent > 0; n++ {
		head, _, _ := strings.Cut(lines[n].word, ".")
		if word := lines[n].word; word == "name" || word == "book.name" {
			p := join("book.", lines[n:n+1])
			p.broken = true
			doubted = append(doubted, p)
		} else if (known(word) || section(head) != nil) && !shapesBook(head) {
			break
		}
	}
	return doubted, n
}

// cutHeading takes a section's first line or, if the section is in braces, all n lines of it.
func cutHeading(lines []line) (pieces []piece, n int) {
	first, end := lines[0], 1
	for end < len(lines) && !lines[end].heads() && !known(lines[end].word) {
		end++
	}
	below := first.value == "" && end > 1 && lines[1].code[0] == '{'
	if below || strings.Contains(first.value, "{") {
		const most = 50 // No section has so many settings, and each try parses them all.
		for n = 1; n <= min(end, most); n++ {
			if p := join("", lines[:n]); (n > 1 || !below) && parse(p.text) != nil {
				return []piece{p}, n
			}
		}
		// Within braces a value ends at a comma, so the lines cannot be read alone.
		if slices.ContainsFunc(lines[:end], func(l line) bool { return strings.Contains(l.code, ",") }) {
			for i := range end {
				p := join(first.word+".", lines[i:i+1])
				p.broken = true
				pieces = append(pieces, p)
			}
			return pieces, end
		}
	}
	p := join("", lines[:1])
	if p.broken = strings.HasPrefix(first.value, "*"); p.broken || parse(p.text) == nil {
		p.prefix = first.word + "." // For keys that follow on the line.
	}
	return []piece{p}, 1
}

// parse returns the last document of text if all are valid YAML and that one is a mapping.
func parse(text string) *yaml.Node {
	var last *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var root yaml.Node
		switch err := decoder.Decode(&root); {
		case errors.Is(err, io.EOF):
			return last
		case err != nil || len(root.Content) == 0 || root.Content[0].Kind != yaml.MappingNode:
			return nil
		}
		last = root.Content[0]
	}
}

// keys returns what look like the keys in a piece that does not parse.
func (p piece) keys() []string {
	var keys []string
	add := func(word string) {
		word = normalKey(word)
		if !known(word) && section(word) == nil {
			word = p.prefix + word
		}
		keys = append(keys, word)
	}
	text := comment.ReplaceAllString(p.text, "")
	add(firstKey.FindString(text))
	for _, match := range laterKey.FindAllStringSubmatch(text, -1) {
		add(match[1])
	}
	return keys
}
