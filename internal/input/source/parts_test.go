package source_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
)

// tree writes files, given as a path and then its content, and returns their folder.
func tree(t *testing.T, files ...string) string {
	t.Helper()
	root := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		folder := filepath.Join(root, filepath.Dir(files[i]))
		must.OK(t, os.MkdirAll(folder, 0o700))
		must.Write(t, folder, filepath.Base(files[i]), files[i+1])
	}
	return root
}

const (
	signalHeader = "symbol,signal\n"
	firstHalf    = "BRK.B,0.5\nNA,-1.25\n"
	secondHalf   = "ON,0.75\nTRUE,-0.125\n"
)

func TestSignalsInParts(t *testing.T) {
	a, b, other := signalHeader+firstHalf, signalHeader+secondHalf, signalHeader+each("{symbol},9\n", "")
	for name, c := range map[string]struct {
		files      []string
		glob, says string
	}{
		"Spark": {
			[]string{"part-00000-20991231.csv", a, "part-00001-20991231.csv", b,
				"part-00002-20991231.csv", "", "_SUCCESS", ""},
			"part-*", "part-00002",
		},
		"no header": {[]string{"part-00000", firstHalf, "part-00001", secondHalf}, "*", "2 parts"},
		"DuckDB":    {[]string{"data_0.csv", a, "data_1.csv", b}, "*.csv", "2 parts"},
		"Polars":    {[]string{"00000000.csv", a, "00000001.csv", b}, "*.csv", "2 parts"},
		"BigQuery":  {[]string{"s-000000000000.csv", a, "s-000000000001.csv", b}, "s-*", "2 parts"},
		"Snowflake": {[]string{"data_0_0_0.csv", a, "data_0_1_0.csv", b}, "*", "2 parts"},
		"Redshift":  {[]string{"0000_part_00", a, "0001_part_00", b}, "*", "2 parts"},
		"counted":   {[]string{"s-00000-of-00002.csv", a, "s-00001-of-00002.csv", b}, "*", "2 parts"},
		"Dask":      {[]string{"0.part", a, "1.part", b}, "*", "2 parts"},
		"by hand":   {[]string{"s_part1.csv", a, "s_part2.csv", b, "s_part3.csv.tmp", other}, "s_*", "s_part3.csv.tmp"},
		"by sector": {[]string{"sector=a/0.csv", a, "sector=b/0.csv", b}, "**/*.csv", "2 parts"},
		"by date":   {[]string{"date=2024-03-14/0.csv", cleanSignals, "date=2024-03-15/0.csv", other}, "*/*", ""},
		"by calendar": {
			[]string{"year=2024/month=3/day=14/0.csv", cleanSignals, "year=2024/month=3/day=15/0.csv", other}, "*", "",
		},
		"by side": {[]string{
			"side=long/0.csv", signalHeader + "BRK.B,0.5\nON,0.75\n", "side=short/0.csv",
			signalHeader + "NA,1.25\nTRUE,0.125\n",
		}, "*/*.csv", `column "side"`},
		"a folder a day": {
			[]string{"20240314/part-0.csv", a, "20240314/part-1.csv", b, "20240315/part-0.csv", other},
			"*/part-*", "20240314, the newest match",
		},
	} {
		t.Run(name, func(t *testing.T) {
			root := tree(t, c.files...)
			for _, path := range []string{root, filepath.Join(root, c.glob)} {
				reading := read(t, reader(t, "signals.path="+path), march(14))
				isClean(t, reading)
				noted(t, reading.Inputs.Notes, c.says)
			}
		})
	}
	for says, files := range map[string][]string{
		"has other columns than":   {"part-0.csv", a, "part-1.csv", "signal,symbol\n1,ON\n"},
		"part-1.csv, column 2":     {"part-0.csv", a, "part-1.csv", signalHeader + "ON,x\n"},
		"not named as the parts":   {"tech.csv", a, "energy.csv", b},
		"which are not named as":   {"signals_1.csv", a, "signals_2.csv", b},
		"is a Delta table":         {"part-0.csv", cleanSignals, "_delta_log/0.json", "{}"},
		"all its parts are empty":  {"part-0.csv", "", "part-1.csv", ""},
		"has the signal 9, but 0.": {"part-0-x.csv", cleanSignals, "part-0-y.csv", other},
	} {
		fails(t, reader(t, "signals.path="+tree(t, files...)), now, fault.Input, says)
	}
	fails(t, reader(t, "signals.path="+tree(t, "part-0.csv", a, "_temporary/0/part-1.csv", b)), now, fault.Stopped,
		"still being written")
	fails(t, reader(t, "signals.path="+tree(t, "s-00000-of-00003.csv", a, "s-00001-of-00003.csv", b)), now,
		fault.Stopped, "one of 3 parts, of which 2 are there")
}

func TestListsInParts(t *testing.T) {
	root := tree(t, "sector=Finance/0.csv", "symbol,industry\nBRK.B,Insurance\nNA,Crédit\n",
		"sector=Tech/0.csv", "symbol,industry\nON,Chips\nTRUE,Cars\n")
	reading := read(t, reader(t, "book.groups="+root, "book.universe="+root+"/*/*.csv", "book.method=equal"), now)
	if hasCleanGroups(t, reading); len(reading.Inputs.Universe) != 4 {
		t.Errorf("the universe is %v", reading.Inputs.Universe)
	}
}

func TestPricesInPartitions(t *testing.T) {
	var bySymbol, byDate []string
	for line := range strings.Lines(long("", "{date},{symbol},{close}\n")) {
		cells := strings.Split(line, ",")
		bySymbol = append(bySymbol, "ticker="+swap(cells[1], ".", "%2F")+"/part-"+cells[0][8:]+".csv",
			"date,close\n"+cells[0]+","+cells[2])
		byDate = append(byDate, "dt="+cells[0]+"/"+cells[1]+".csv", "symbol,close\n"+cells[1]+","+cells[2])
	}
	for _, files := range [][]string{bySymbol, byDate, {"year=2024/data_0.csv", cleanPrices},
		{"us/nyse/a.csv", cleanPrices}} {
		samePrices(t, prices(t, tree(t, files...)), wantPrices)
	}
}

func TestWhatAFolderLeavesOutIsNamed(t *testing.T) {
	const bar = "date,close\n2024-03-14,9\n"
	root := tree(t, "on.csv", bar, "tmp.csv", bar, "lock.us.txt", bar, "empty.csv", "", "bare.csv", "date,close\n",
		"xom.csv.part", bar, "old/ko.csv", bar, "ge.xls", bar)
	got := prices(t, root)
	if strings.Join(got.Symbols, " ") != "LOCK ON TMP" {
		t.Errorf("the symbols are %v", got.Symbols)
	}
	for _, name := range []string{"empty.csv", "bare.csv", "xom.csv.part", "old", "ge.xls"} {
		noted(t, got.Notes, name)
	}
	if got = prices(t, tree(t, "ON.csv", bar, "tmp.csv", bar)); len(got.Symbols) != 1 {
		t.Errorf("among names in capitals, tmp.csv gives %v", got.Symbols)
	}
}
