// Package chart draws self-contained HTML pages of charts and tables. A page has no scripts and
// loads nothing, and all text in it goes through html/template, so it stays text.
package chart

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/view/render"
)

// ContentSecurityPolicy allows all that a page needs. Each page carries it, and a server should
// send it too.
const ContentSecurityPolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; " +
	"form-action 'none'"

// Page is a whole document.
type Page struct {
	Title, Subtitle string
	// Badge stands beside the title in its tone's colour, such as a state or a verdict.
	Badge render.Cell
	// Refresh, if positive, is how often the browser loads the page again.
	Refresh  time.Duration
	Sections []Section
	Footer   string
}

// Section is a titled part of a page.
type Section struct {
	// ID, if set, is the element's id, for links and tests.
	ID          string
	Title, Note string
	// Half lets two neighbouring sections share a row on a wide screen.
	Half bool
	// Block is one of [Stats], [Lines], [Bars], [Heat], [Tree], [Table] and [List].
	Block Block
	// Empty is shown in place of a block that is nil or has no data. The default is "None."
	Empty string
}

// Block is the content of a section.
type Block interface {
	// layout returns nil if there is nothing to show.
	layout() *drawing
}

// drawing is a block that has been laid out. One field is set.
type drawing struct {
	Stats Stats
	List  List
	Table *Table
	Lines *linesView
	Bars  *barsView
	Heat  *heatView
	Tree  *treeView
}

// Stats is a row of tiles, each with one figure.
type Stats []render.Stat

// List is a list of remarks.
type List []string

// Table shows every row of a table. A long one scrolls under its header.
type Table struct{ *render.Table }

func (s Stats) layout() *drawing { return drawn(len(s) > 0, drawing{Stats: s}) }
func (l List) layout() *drawing  { return drawn(len(l) > 0, drawing{List: l}) }
func (t Table) layout() *drawing { return drawn(t.Table != nil && len(t.Rows) > 0, drawing{Table: &t}) }

func drawn(hasData bool, d drawing) *drawing {
	if !hasData {
		return nil
	}
	return &d
}

//go:embed page.html page.css
var files embed.FS

var toneClasses = map[render.Tone]string{
	render.Strong: "strong", render.Faint: "faint", render.Good: "good", render.Warn: "warn", render.Bad: "bad",
}

var pageTemplate = template.Must(template.New("page.html").Funcs(template.FuncMap{
	"policy": func() string { return ContentSecurityPolicy },
	"tone":   func(c render.Cell) string { return toneClasses[c.Tone()] },
	"title":  func(key string) string { return strings.ReplaceAll(key, "_", " ") },
	"isSet":  func(c render.Cell) bool { return c != render.Cell{} },
	"layout": func(b Block) *drawing {
		if b == nil {
			return nil
		}
		return b.layout()
	},
}).ParseFS(files, "page.html", "page.css"))

// Write writes the page whole, or nothing if it cannot be drawn.
func (p Page) Write(w io.Writer) error {
	var out bytes.Buffer
	if err := pageTemplate.Execute(&out, p); err != nil {
		return fmt.Errorf("draw the page: %w", err)
	}
	if _, err := out.WriteTo(w); err != nil {
		return fmt.Errorf("write the page: %w", err)
	}
	return nil
}

// coordinate prints with no more digits than a screen can show.
type coordinate float64

func (c coordinate) String() string { return strconv.FormatFloat(float64(c), 'f', 1, 64) }

// share is a position as a part of the chart's width or height. Charts placed by shares stretch to
// any screen while their text keeps its size.
type share float64

func (s share) String() string { return strconv.FormatFloat(100*float64(s), 'f', 2, 64) + "%" }
