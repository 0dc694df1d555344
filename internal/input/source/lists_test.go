package source_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/signals"
)

const cleanGroups = `symbol,sector,industry
BRK.B,Finance,Insurance
NA,Finance,Crédit
ON,Tech,Chips
TRUE,Tech,Cars
`

func hasCleanGroups(t *testing.T, r *source.Reading) {
	t.Helper()
	want := &signals.Groups{Levels: []string{"sector", "industry"}, Labels: map[string][]string{
		"BRK.B": {"Finance", "Insurance"}, "NA": {"Finance", "Crédit"},
		"ON": {"Tech", "Chips"}, "TRUE": {"Tech", "Cars"},
	}}
	// Labels keep the file's letter case.
	if got := r.Inputs.Groups; !strings.EqualFold(fmt.Sprint(got), fmt.Sprint(want)) ||
		got.Labels["ON"][0] != got.Labels["TRUE"][0] {
		t.Errorf("groups are %v, want %v", got, want)
	}
}

func TestGroups(t *testing.T) {
	accepted(t, "book.groups", hasCleanGroups, []form{
		{name: "one label spelled two ways", data: swap(cleanGroups, "TRUE,Tech", "TRUE,tech.")},
		{name: "decomposed accent", data: swap(cleanGroups, "é", "e\u0301")},
		{name: "Windows-1252", data: swap(cleanGroups, "é", "\xe9")},
		{name: "UTF-8 with a stray byte", data: "R\xe9vis\xe9\n" + cleanGroups},
		{name: "Mac Roman", data: swap(cleanGroups, "é", "\x8e"), set: "input.encoding=macintosh"},
		{
			name: "company names", data: swap(cleanGroups, "symbol,", "symbol,name,", ",Finance", ",A Inc,Finance",
				",Tech", ",B Inc,Tech"), says: `"name" is not taken`,
		},
		{
			name: "fine before coarse",
			data: "industry,sector,ticker\nInsurance,Finance,BRK.B\nCrédit,Finance,NA\nChips,Tech,ON\nCars,Tech,TRUE\n",
			says: "how they nest",
		},
	})
	refused(t, "book.groups", fault.Input, []form{
		{
			name: "conflict", data: cleanGroups + "ON,Energy,Oil\n",
			says: "line 6, column 1 (symbol): ON has other labels in line 4",
		},
		{name: "no levels", data: "symbol\nON\n", says: "no column of groups"},
		{name: "no rows", data: "symbol,sector\n", says: "has no symbols"},
	})
}

func TestLevelsThatCrossKeepTheirOrder(t *testing.T) {
	got := read(t, reader(t, "book.groups="+file(t, "symbol,sector,size\nA,x,big\nB,x,small\nC,y,big\nD,z,NA\n")),
		now).Inputs.Groups
	if !slices.Equal(got.Levels, []string{"sector", "size"}) || !reflect.DeepEqual(got.Labels["D"], []string{"z", ""}) {
		t.Errorf("groups are %v", got)
	}
}

func TestUniverse(t *testing.T) {
	check := func(t *testing.T, r *source.Reading) {
		t.Helper()
		if want := []string{"BRK.B", "NA", "TRUE"}; !slices.Equal(r.Inputs.Universe, want) ||
			!slices.Equal(r.Inputs.Prices.Symbols, want) {
			t.Errorf("universe %v, priced %v", r.Inputs.Universe, r.Inputs.Prices.Symbols)
		}
	}
	const method = "book.method=equal"
	accepted(t, "book.universe", check, []form{
		{name: "bare", data: "NA\nBRK B\ntrue\nNA\n", set: method},
		{name: "headed", data: "Ticker\nNA\nBRK-B\nTRUE\n", set: method},
		{name: "one line", data: "NA, BRK/B, TRUE\n", set: method},
		{name: "a table", data: "name,symbol\nA Inc,NA\nB Inc,BRK.B\nC Inc,TRUE\n", set: method},
		{name: "JSON", data: `["NA", "BRK.B", "TRUE"]`, set: method},
		{
			name: "a flag", data: "symbol,price,member\nNA,1,yes\nBRK.B,2,no\nTRUE,0,yes\n", set: method,
			says: `whatever it has under "member";`,
		},
		{
			name: "a former member", set: method, says: `whatever it has under "end_date";`,
			data: "symbol,start_date,end_date\nNA,20010102,\nBRK.B,20010102,20150102\nTRUE,20010102,\n",
		},
		{
			name: "members by date", data: "date,symbol\n2020-01-02,NA\n2024-01-02,BRK.B\n2024-01-02,TRUE\n",
			set: method, says: `whatever it has under "date";`,
		},
	})
	for _, list := range []string{"NA,BRK B,TRUE", "[na, brk/b, true]", "NA BRK.B TRUE"} {
		check(t, read(t, reader(t, method, "book.universe="+list), now))
	}
	check(t, read(t, reader(t, method, "signals.path="+file(t, "symbol,signal\nNA,1\nBRK.B,NaN\nTRUE,0\n")), now))
	if got := read(t, reader(t, method, "signals.path="), now).Inputs.Universe; !slices.Equal(got, symbols) {
		t.Errorf("without a list or a feed the universe is %v", got)
	}
	fails(t, reader(t, method, "book.universe="+t.TempDir()+"/absent.csv"), now, fault.Input, "no such file")
	fails(t, reader(t, method, "book.universe=ON,XYZ"), now, fault.Stopped, "1 of the 2 symbols in book.universe")
}

func TestSymbolLimit(t *testing.T) {
	var b strings.Builder
	b.WriteString("symbol,signal\n")
	for i := range 20_000 {
		fmt.Fprintf(&b, "S%d,1\n", i)
	}
	if got := read(t, reader(t, "signals.max_unpriced=1", "signals.path="+file(t, b.String())),
		now); len(got.Inputs.Signals) != 20_000 {
		t.Errorf("read %d signals", len(got.Inputs.Signals))
	}
	fails(t, reader(t, "signals.path="+file(t, b.String()+"ON,1\n")), now, fault.Input,
		"line 20002, column 1 (symbol): there are more symbols than the limit of 20,000")
}
