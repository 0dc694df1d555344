package fetch

import (
	"cmp"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
)

// File is one of the files that a path stands for.
type File struct {
	Path string
	// Inner and Outer come from folders such as date=2024-03-08: those that the search found, and
	// those that the user's path spelled out.
	Inner, Outer []table.Constant

	modified time.Time
}

// Found is what a path stands for.
type Found struct {
	Files   []File   // Sorted by path.
	Skipped []string // Files and folders that are there, but unfinished or no tables.
	Folder  bool     // The path is that of a folder.

	root     string
	spelled  bool // The pattern itself has a word such as temp, which then marks no file as unfinished.
	bySymbol bool
}

var (
	// temporary matches what editors, browsers, rsync and careful writers call an unfinished file.
	temporary = regexp.MustCompile(
		`^[.~#_]|~$|(^|[-_.])(tmp|temp|part|partial|filepart|crdownload|inprogress|incomplete|swp|bak|` +
			`lock)([-_.]\w|$)|^tmp\w{6,}|\.(new|download)$`)
	// symbolFile matches a name that is only a ticker, as tmp.us.txt is.
	symbolFile = regexp.MustCompile(`^[a-z]{1,5}([._]us)?(_(d|1d|1h|daily|hourly|prices))?(` + table.Extension + `)+$`)
	tableFile  = regexp.MustCompile(`(?i)` + table.Extension + `$`)
	otherFile  = regexp.MustCompile(`(?i)^(readme|licen[cs]e)\b|\.(md5|sha\d*|asc|sig|done|ok)$`)
	// companion matches files that hold no data, and are not worth a note.
	companion = regexp.MustCompile(
		`^_(SUCCESS|started_|committed_|metadata|common_metadata)|\.(crc|minisig)$|^\.DS_Store$`)
	partition = regexp.MustCompile(`^([^=]+)=(.*)$`)
)

// deepest bounds a search, which links between folders could make endless.
const deepest = 8

// Find returns the finished files that a path stands for: itself, the tables in a folder, or what a
// pattern matches. With bySymbol, names may be tickers, so that tmp.csv among others in lower case
// is the stock TMP.
func Find(path string, bySymbol bool) (*Found, error) {
	f := &Found{root: path, bySymbol: bySymbol}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir():
		f.Folder = true
		err = f.addFolder(path, 0)
	case err == nil || !strings.ContainsAny(path, "*?["):
		return &Found{Files: []File{{Path: path, Outer: constants(filepath.Dir(path))}}}, nil
	default:
		err = f.addMatches(path)
	}
	if err != nil {
		return nil, err
	}
	slices.SortFunc(f.Files, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	f.Files = slices.CompactFunc(f.Files, func(a, b File) bool { return a.Path == b.Path })
	slices.Sort(f.Skipped)
	if f.Skipped = slices.Compact(f.Skipped); len(f.Files) > 0 {
		return f, cmp.Or(f.checkWriters(), f.checkCounts())
	}
	problem := "matches no finished file"
	if f.Folder {
		problem = "has no files such as AAPL.csv or part-00000.parquet"
	}
	if len(f.Skipped) > 0 {
		problem += ", only " + table.List(f.Skipped)
	}
	return nil, fault.Input.Errorf("%s: %s", path, problem)
}

// Tables returns the paths of the files that make up a table of prices.
func Tables(path string) ([]string, error) {
	found, err := Find(path, true)
	if err != nil {
		return nil, err
	}
	paths := make([]string, len(found.Files))
	for i, f := range found.Files {
		paths[i] = f.Path
	}
	return paths, nil
}

// addMatches takes ** for any number of folders.
func (f *Found) addMatches(pattern string) error {
	f.root = filepath.Dir(pattern[:strings.IndexAny(pattern, "*?[")] + "x")
	f.spelled = unfinished(strings.ReplaceAll(filepath.Base(pattern), "*", "0"))
	patterns := []string{pattern}
	if before, after, ok := strings.Cut(pattern, "**/"); ok {
		patterns = nil
		for depth := range deepest {
			patterns = append(patterns, before+strings.Repeat("*/", depth)+after)
		}
	}
	var paths []string
	for _, p := range patterns {
		matches, err := filepath.Glob(p)
		if err != nil {
			return fault.Input.Errorf("%s: %w", pattern, err)
		}
		paths = append(paths, matches...)
	}
	return f.add(paths, 0, true)
}

func (f *Found) addFolder(folder string, depth int) error {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return pathError(folder, err)
	}
	paths := make([]string, len(entries))
	for i, e := range entries {
		paths[i] = filepath.Join(folder, e.Name())
	}
	return f.add(paths, depth, false)
}

// add takes the files that a pattern matched or that are named as tables are. It enters partitions
// and folders named as tables, but any other folder only if there is nothing else: beside files,
// it is likely an archive.
func (f *Found) add(paths []string, depth int, matched bool) error {
	lowerCase := f.bySymbol && (len(paths) == 1 || slices.ContainsFunc(paths, func(path string) bool {
		return symbolFile.MatchString(filepath.Base(path)) && !unfinished(filepath.Base(path))
	}))
	var folders, others []string
	before := len(f.Files)
	for _, path := range paths {
		name := filepath.Base(path)
		info, err := os.Stat(path)
		switch {
		case companion.MatchString(name):
		case err != nil, depth == deepest, otherFile.MatchString(name),
			unfinished(name) && !f.spelled && !partition.MatchString(name) &&
				(!lowerCase || !symbolFile.MatchString(name)):
			f.skip(path)
		case info.IsDir() && (partition.MatchString(name) || tableFile.MatchString(name)):
			folders = append(folders, path)
		case info.IsDir():
			others = append(others, path)
		case matched || tableFile.MatchString(name) ||
			slices.Contains([]string{"", ".part"}, filepath.Ext(name)) && numbered.MatchString(name):
			f.Files = append(f.Files, File{
				Path: path, Inner: constants(filepath.Dir(f.relative(path))), Outer: constants(f.root),
				modified: info.ModTime(),
			})
		default:
			f.skip(path)
		}
	}
	if len(f.Files) == before && len(folders) == 0 {
		folders, others = others, nil
	}
	for _, path := range others {
		f.skip(path + string(filepath.Separator))
	}
	for _, path := range folders {
		if err := f.addFolder(path, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// unfinished does not take the numbered part of a table, such as part-00000, for a partial file.
func unfinished(name string) bool {
	return temporary.MatchString(numbered.ReplaceAllString(name, "${1}x"))
}

func (f *Found) skip(path string) { f.Skipped = append(f.Skipped, f.relative(path)) }

func (f *Found) relative(path string) string {
	if inner, err := filepath.Rel(f.root, path); err == nil {
		return inner
	}
	return path
}

// checkWriters refuses the folders whose files are not, or not yet, the table.
func (f *Found) checkWriters() error {
	seen := map[string]bool{}
	for _, file := range f.Files {
		folder := withoutPartitions(filepath.Dir(file.Path))
		if seen[folder] {
			continue
		}
		seen[folder] = true
		has := func(name string) bool {
			_, err := os.Stat(filepath.Join(folder, name))
			return err == nil
		}
		switch {
		case has("_temporary"), strings.Contains(f.relative(file.Path), "_temporary"+string(filepath.Separator)):
			return fault.Stopped.Errorf("%s: is still being written, since it has a folder _temporary: "+
				"wait for the job, or write the table again if the job has failed", folder)
		case has("_delta_log"):
			return fault.Input.Errorf("%s: is a Delta table, whose files include replaced rows: "+
				"export it as plain Parquet", folder)
		}
	}
	return nil
}

var oneOf = regexp.MustCompile(`^(.*?)\d+[-_]of[-_](\d{1,5})(\.\D*)?$`)

// checkCounts refuses parts such as 00001-of-00003 while some are not there.
func (f *Found) checkCounts() error {
	tableOf := func(file File) (name string, parts int) {
		folder, base := filepath.Split(file.Path)
		m := oneOf.FindStringSubmatch(base)
		if m == nil {
			return "", 0
		}
		parts, _ = strconv.Atoi(m[2]) // The pattern leaves no error.
		return folder + m[1] + m[2], parts
	}
	counts := map[string]int{}
	for _, file := range f.Files {
		name, _ := tableOf(file)
		counts[name]++
	}
	for _, file := range f.Files {
		if name, parts := tableOf(file); counts[name] < parts {
			return fault.Stopped.Errorf("%s: is one of %d parts, of which %d are there: wait for the rest, "+
				"or write the table again", file.Path, parts, counts[name])
		}
	}
	return nil
}

// constants reads the partitions in the path of a folder.
func constants(folder string) []table.Constant {
	var all []table.Constant
	for name := range strings.SplitSeq(filepath.ToSlash(folder), "/") {
		m := partition.FindStringSubmatch(name)
		if m == nil {
			continue
		}
		value, err := url.PathUnescape(m[2])
		if err != nil {
			value = m[2]
		}
		if value == "__HIVE_DEFAULT_PARTITION__" {
			value = ""
		}
		all = append(all, table.Constant{Name: m[1], Value: value})
	}
	return all
}

func withoutPartitions(folder string) string {
	for partition.MatchString(filepath.Base(folder)) {
		folder = filepath.Dir(folder)
	}
	return folder
}
