package fetch

import (
	"cmp"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

// Edition is one whole table among the files that were found: a file, or all the parts of one.
type Edition struct {
	Name  string
	Files []File
	Date  time.Time // From its name or its folder's, if all editions have one. Otherwise zero.

	modified time.Time
}

var (
	// numbered matches the mark of a part, as Spark, Dask, Arrow, Hive and people write it.
	numbered = regexp.MustCompile(
		`(^|[-_.])(?i:part|chunk|shard)[-_.]?(?:[mr]-)?\d+|^\d{6}_\d+|^\d{4}_part_\d+|^\d+\.part$`,
	)
	// counted matches DuckDB's data_0, Polars' 00000000 and pandas' 32 hex digits. These are parts
	// only beside a number 0, since a user's own versions may be named alike.
	counted = regexp.MustCompile(`^(?:data_|[0-9a-f]{32}-)?(\d{1,7}|0\d{7})\.|^data_[0-9a-f-]{36}\.|^0[0-9a-f]{7}\.`)
	// serial matches a number that does not stand for a version.
	serial   = regexp.MustCompile(`(?:^|[-_.])(\d+)`)
	nameDate = regexp.MustCompile(`(?:^|\D)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:\D|$|\d{4}|\d{6})`)
)

// Editions sorts the files into tables, oldest first: by the dates in their names if all have one,
// and then by when they were changed.
func (f *Found) Editions() []Edition {
	fromZero := map[string]bool{}
	for _, file := range f.Files {
		if m := counted.FindStringSubmatch(filepath.Base(file.Path)); m != nil && strings.Trim(m[1], "0") == "" {
			fromZero[filepath.Dir(file.Path)] = true
		}
	}
	inSeries := series(f.Files)
	var all []Edition
	places := map[string]int{}
	for _, file := range f.Files {
		name := file.table(fromZero[filepath.Dir(file.Path)])
		if name == file.Path {
			name = cmp.Or(inSeries[file.Path], name)
		}
		i, ok := places[name]
		if !ok {
			i, places[name], all = len(all), len(all), append(all, Edition{Name: name})
		}
		if all[i].Files = append(all[i].Files, file); file.modified.After(all[i].modified) {
			all[i].modified = file.modified
		}
	}
	if f.root != "" { // A plain path is read whatever its name says.
		dateEditions(all)
	}
	slices.SortFunc(all, func(a, b Edition) int {
		return cmp.Or(a.Date.Compare(b.Date), a.modified.Compare(b.modified), strings.Compare(a.Name, b.Name))
	})
	return all
}

// series finds files whose names differ in one number, which counts up from 0, as those of BigQuery,
// Snowflake and most scripts do. It gives each the name of its table.
func series(files []File) map[string]string {
	members := map[string]map[int]string{}
	for _, file := range files {
		folder, name := filepath.Split(file.Path)
		for _, at := range serial.FindAllStringSubmatchIndex(name, -1) {
			pattern := folder + name[:at[2]] + "*" + name[at[3]:]
			if members[pattern] == nil {
				members[pattern] = map[int]string{}
			}
			n, _ := strconv.Atoi(name[at[2]:at[3]]) // An overflow gives the largest number.
			members[pattern][n] = file.Path
		}
	}
	tables := map[string]string{}
	for _, pattern := range slices.Sorted(maps.Keys(members)) {
		if paths := members[pattern]; len(paths) > 1 && slices.Max(slices.Collect(maps.Keys(paths))) == len(paths)-1 {
			for _, path := range paths {
				tables[path] = pattern
			}
		}
	}
	return tables
}

// table names the table that a file is, or is a part of.
func (f File) table(fromZero bool) string {
	folder, name := filepath.Dir(f.Path), filepath.Base(f.Path)
	if at := numbered.FindStringIndex(name); at != nil && len(f.Inner) == 0 {
		return filepath.Join(folder, name[:at[0]])
	}
	if len(f.Inner) > 0 {
		return withoutPartitions(folder)
	}
	if fromZero && counted.MatchString(name) {
		return folder
	}
	return f.Path
}

// dateEditions takes the dates from the names, or else from the folders if those differ.
func dateEditions(all []Edition) {
	inFolder := func(e Edition) string { return filepath.Dir(e.Name) }
	names := []func(Edition) string{func(e Edition) string { return e.Name }}
	if slices.ContainsFunc(all, func(e Edition) bool { return inFolder(e) != inFolder(all[0]) }) {
		names = append(names, inFolder)
	}
	for _, name := range names {
		date := func(e Edition) time.Time { return dateOfName(filepath.Base(name(e))) }
		if !slices.ContainsFunc(all, func(e Edition) bool { return date(e).IsZero() }) {
			for i, e := range all {
				all[i].Date = date(e)
			}
			return
		}
	}
}

func dateOfName(name string) time.Time {
	m := nameDate.FindStringSubmatch(name)
	if m == nil {
		return time.Time{}
	}
	date, _ := time.ParseInLocation("20060102", m[1]+m[2]+m[3], clock.NewYork) // Zero if it is no date.
	return date
}
