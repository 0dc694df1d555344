package fetch

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// Match is a file that a path stands for.
type Match struct {
	Path string
	Date time.Time // From its name, if the names of all matches have one. Otherwise zero.

	modified time.Time
}

var (
	// temporary matches what editors, browsers, rsync and careful writers call an unfinished file.
	temporary = regexp.MustCompile(
		`^[.~#_]|~$|(^|[-_.])(tmp|temp|part|partial|filepart|crdownload|inprogress|incomplete|swp|bak|` +
			`lock)([-_.]\w|$)|^tmp\w{6,}|\.(new|download)$`)
	tableFile = regexp.MustCompile(`(?i)\.(csv|tsv|txt|json|jsonl|ndjson|xlsx|parquet|pq|gz|zip)$`)
	otherFile = regexp.MustCompile(`(?i)^(readme|licen[cs]e)\b|\.(md5|sha\d*|asc|sig|done|ok)$`)
	nameDate  = regexp.MustCompile(`(?:^|\D)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:\D|$|\d{4}|\d{6})`)
)

// Glob returns the finished files that a pattern matches, oldest first: by the dates in their
// names if all have one, and then by when they were changed. A plain path stands for itself.
func Glob(pattern string) ([]Match, error) {
	if _, err := os.Stat(pattern); err == nil || !strings.ContainsAny(pattern, "*?[") {
		return []Match{{Path: pattern}}, nil
	}
	paths, err := filepath.Glob(pattern)
	if err != nil {
		return nil, fault.Input.Errorf("%s: %w", pattern, err)
	}
	var matches []Match
	for _, path := range paths {
		name := filepath.Base(path)
		// A word that the pattern itself spells out marks no file as unfinished.
		unfinished := temporary.MatchString(name) &&
			!temporary.MatchString(strings.ReplaceAll(filepath.Base(pattern), "*", "x"))
		if info, err := os.Stat(path); err == nil && !info.IsDir() && !unfinished && !otherFile.MatchString(name) {
			matches = append(matches, Match{Path: path, Date: dateOfName(name), modified: info.ModTime()})
		}
	}
	if len(matches) == 0 {
		return nil, fault.Input.Errorf("%s: matches no finished file", pattern)
	}
	if slices.ContainsFunc(matches, func(m Match) bool { return m.Date.IsZero() }) {
		for i := range matches {
			matches[i].Date = time.Time{}
		}
	}
	slices.SortFunc(matches, func(a, b Match) int {
		return cmp.Or(a.Date.Compare(b.Date), a.modified.Compare(b.modified), strings.Compare(a.Path, b.Path))
	})
	return matches, nil
}

func dateOfName(name string) time.Time {
	m := nameDate.FindStringSubmatch(name)
	if m == nil {
		return time.Time{}
	}
	date, _ := time.ParseInLocation("20060102", m[1]+m[2]+m[3], clock.NewYork) // Zero if it is no date.
	return date
}

// Tables returns the files that make up one input: those in a folder that are named as tables are,
// or all that [Glob] gives.
func Tables(path string) ([]string, error) {
	var paths []string
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		matches, err := Glob(path)
		for _, m := range matches {
			paths = append(paths, m.Path)
		}
		slices.Sort(paths)
		return paths, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, pathError(path, err)
	}
	for _, e := range entries {
		// Spark calls its finished files part-00000.
		unfinished := temporary.MatchString(strings.TrimPrefix(e.Name(), "part-"))
		if !e.IsDir() && tableFile.MatchString(e.Name()) && !unfinished && !otherFile.MatchString(e.Name()) {
			paths = append(paths, filepath.Join(path, e.Name()))
		}
	}
	if len(paths) == 0 {
		return nil, fault.Input.Errorf("%s: has no files such as AAPL.csv", path)
	}
	return paths, nil
}
