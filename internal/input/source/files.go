package source

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/input/shape"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/internal/setting"
)

const stdin = "-"

func displayName(path string) string {
	if path == stdin {
		return "standard input"
	}
	return path
}

func (r Reader) options(content string, columns shape.Columns) table.Options {
	s := r.Settings.Input
	o := table.Options{
		Encoding: s.Encoding, Decimal: s.Decimal, DateOrder: s.DateOrder, Sheet: s.Sheet,
		Content: content, Kind: columns.Kind,
	}
	if s.DateZone != "" {
		o.DateZone, _ = time.LoadLocation(s.DateZone) // Loading the settings has checked it.
	}
	return o
}

// open reads a file or standard input, and tells when it was saved. key may be nil.
func (r Reader) open(
	ctx context.Context, path string, o table.Options, key *fetch.Key,
) (*table.Table, time.Time, error) {
	var doc *fetch.Document
	err := ctx.Err()
	switch {
	case err != nil:
	case path != stdin:
		doc, err = fetch.Files{Clock: r.clock(), Settle: r.Settings.Input.Settle, Key: key}.Read(ctx, path)
	case r.Stdin == nil:
		err = fault.Input.Errorf("this command has no standard input to read: give a file")
	default:
		doc, err = fetch.Stream(displayName(path), r.Stdin)
	}
	if err != nil {
		return nil, time.Time{}, err
	}
	t, err := parse(doc, o)
	return t, doc.Time, err
}

// parse also judges text that stops without a line end, where the last number may be cut. People
// type such files and some programs write them, so that alone is no fault. But a program that dies
// leaves a whole number of its buffers.
func parse(doc *fetch.Document, o table.Options) (*table.Table, error) {
	const buffer, typed = 4096, 1024
	t, err := table.Parse(doc.Name, doc.Data, o)
	switch {
	case err != nil || !t.Unended:
	case t.Cut:
		return nil, t.Errorf("stops in the middle of its last line, as a half-written file does: write it again, " +
			"or end the last line if it is whole")
	case len(doc.Data)%buffer == 0:
		return nil, t.Errorf("stops without a line end after exactly %d KiB, as a file does whose writer died: "+
			"write it again, or end the last line if it is whole",
			len(doc.Data)/1024)
	case len(doc.Data) > typed:
		t.Notef("the last line has no line end; check that the file is whole")
	}
	return t, err
}

// lists starts a dataset with the groups and the universe.
func (r Reader) lists(ctx context.Context) (*Dataset, error) {
	d, book := &Dataset{}, r.Settings.Book
	if book.Groups != "" {
		t, err := r.openOnly(ctx, book.Groups, r.options("groups", shape.Columns{}))
		if err == nil {
			d.Groups, err = shape.Groups(t,
				shape.GroupOptions{Columns: setting.List(book.GroupColumns), Neutral: r.Settings.Risk.Neutral})
		}
		if err != nil {
			return nil, fmt.Errorf("read book.groups: %w", err)
		}
		d.Notes = t.Notes
	}
	if book.Universe != "" {
		t, err := r.universeTable(ctx, book.Universe)
		if err == nil {
			d.Universe, err = shape.Universe(t)
		}
		if err != nil {
			return nil, fmt.Errorf("read book.universe: %w", err)
		}
		d.Notes = slices.Concat(d.Notes, t.Notes)
	}
	return d, nil
}

var (
	// likePath tells a missing file from a list, in which BRK.B and BRK/B may stand.
	likePath = regexp.MustCompile(`^[./~]|^-$|\.(gz|[A-Za-z]{3,7})$|/[^/,;]{4,}$`)
	// likeTicker keeps a universe of one symbol from being taken for a folder of that name.
	likeTicker = regexp.MustCompile(`^[A-Z.]+$`)
	// shareClass finds the space in BRK B, which does not part two symbols.
	shareClass = regexp.MustCompile(`^\S+ [A-Za-z]$`)
)

func (r Reader) universeTable(ctx context.Context, text string) (*table.Table, error) {
	o := r.options("universe", shape.Columns{})
	if info, err := os.Stat(text); err == nil && (!info.IsDir() || !likeTicker.MatchString(filepath.Base(text))) ||
		likePath.MatchString(text) && len(setting.List(text)) == 1 {
		return r.openOnly(ctx, text, o)
	}
	var rows [][]table.Cell
	for _, item := range setting.List(text) {
		symbols := strings.Fields(item)
		if shareClass.MatchString(item) {
			symbols = []string{item}
		}
		for _, symbol := range symbols {
			rows = append(rows, []table.Cell{table.Text(symbol)})
		}
	}
	return table.FromRows("the list", []string{"symbol"}, rows, o)
}
