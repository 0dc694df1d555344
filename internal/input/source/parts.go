package source

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/input/table"
)

// skippedNote names what lies at a path and is not read.
func skippedNote(path string, found *fetch.Found) []string {
	if len(found.Skipped) == 0 {
		return nil
	}
	return []string{path + ": left out as unfinished, no table, or another folder: " + table.Names(found.Skipped)}
}

// openEdition reads a table that may be in parts, and tells when its oldest part was saved. With a
// key, each part must be signed.
func (r Reader) openEdition(
	ctx context.Context, e fetch.Edition, o table.Options, key *fetch.Key,
) (t *table.Table, saved time.Time, err error) {
	var parts []table.Part
	var empty []string
	for _, file := range e.Files {
		if key != nil && len(file.Inner) > 0 {
			return nil, saved, fault.Input.Errorf("%s: a signature does not cover the names of folders, so with "+
				"signals.public_key the feed cannot be partitioned: write it as one file", file.Path)
		}
		part, at, err := r.open(ctx, file.Path, o, key)
		if errors.Is(err, table.ErrEmpty) && len(e.Files) > 1 {
			empty = append(empty, file.Path)
			continue
		} else if err != nil {
			return nil, saved, err
		}
		if len(parts) == 0 || at.Before(saved) {
			saved = at
		}
		for _, c := range file.Outer {
			part.Caption(c.Name, c.Value)
		}
		var columns []table.Constant
		if key == nil {
			columns = partitionColumns(file, o, true)
		}
		parts = append(parts, table.Part{Table: part, Constants: columns})
	}
	if len(parts) == 0 {
		return nil, saved, fault.Input.Errorf("%s: all its parts are empty", e.Name)
	}
	if t, err = table.Join(e.Name, parts); err != nil {
		return nil, saved, err
	}
	if len(parts) > 1 {
		t.Notef("read as one table from %d parts", len(parts))
	}
	if len(empty) > 0 {
		t.Notef("left out for having no rows: %s", table.Names(empty))
	}
	return t, saved, nil
}

// openOnly reads the one table at a path.
func (r Reader) openOnly(ctx context.Context, path string, o table.Options) (*table.Table, error) {
	found, err := fetch.Find(path, false)
	if err != nil {
		return nil, err
	}
	editions := found.Editions()
	if len(editions) > 1 {
		return nil, severalTables(path, editions, "name one")
	}
	t, _, err := r.openEdition(ctx, editions[0], o, nil)
	if err == nil {
		t.Notes = append(t.Notes, skippedNote(path, found)...)
	}
	return t, err
}

func severalTables(path string, editions []fetch.Edition, cure string) error {
	return fault.Input.Errorf("%s: holds %s, which are not named as the parts of one table are: %s",
		path, editionNames(editions), cure)
}

func editionNames(editions []fetch.Edition) string {
	var names []string
	for _, e := range slices.Backward(editions) {
		names = append(names, e.Name)
	}
	return table.Names(names)
}

// partitionColumns returns the columns that a file's folders stand for: a symbol, a date, which
// year, month and day make together, and with others whatever else the table was partitioned by.
func partitionColumns(file fetch.File, o table.Options, others bool) []table.Constant {
	var columns []table.Constant
	units := map[string]int{}
	for i, c := range slices.Concat(file.Outer, file.Inner) {
		name, kind := strings.ToLower(c.Name), o.Kind(c.Name)
		if slices.Contains([]string{"dt", "ds", "day"}, name) && table.IsDate(table.Text(c.Value)) {
			c.Name, kind = "date", table.Times
		}
		switch {
		case kind == table.Symbols || kind == table.Times:
			columns = append(columns, c)
		case slices.Contains([]string{"year", "quarter", "month", "week", "day", "hour"}, name):
			units[name], _ = strconv.Atoi(c.Value) // 0 makes no date.
		case others && i >= len(file.Outer):
			columns = append(columns, c)
		}
	}
	dated := slices.ContainsFunc(columns, func(c table.Constant) bool { return o.Kind(c.Name) == table.Times })
	if date := fmt.Sprintf("%04d-%02d-%02d", units["year"], units["month"], units["day"]); !dated &&
		table.IsDate(table.Text(date)) {
		columns = append(columns, table.Constant{Name: "date", Value: date})
	}
	return columns
}
