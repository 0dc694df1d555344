package source_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
)

const (
	datedSignals = `date,symbol,signal
2024-03-13,BRK.B,1
2024-03-13,NA,2
2024-03-13,ON,3
2024-03-14,BRK.B,0.5
2024-03-14,NA,-1.25
2024-03-14,ON,0.75
2024-03-14,TRUE,-0.125
`
	signalMap = `{"BRK.B": 0.5, "NA": -1.25, "ON": 0.75, "TRUE": -0.125}`
)

// each joins a copy of the template for each clean signal.
func each(template, between string) string {
	var parts []string
	for _, line := range strings.Fields(cleanSignals)[1:] {
		symbol, signal, _ := strings.Cut(line, ",")
		parts = append(parts, swap(template, "{symbol}", symbol, "{signal}", signal))
	}
	return strings.Join(parts, between)
}

var signalRecords = "[" + each(`{"symbol": "{symbol}", "signal": {signal}}`, ",\n") + "]"

func TestUndatedSignalShapes(t *testing.T) {
	accepted(t, "signals.path", isClean, []form{
		{name: "ticker and alpha", data: swap(cleanSignals, "symbol,signal", "Ticker,Alpha")},
		{
			name: "score among others", data: "rank,score,ticker\n" + each("1,{signal},{symbol}\n", ""),
			says: `column "score"`,
		},
		{name: "the only other column", data: swap(cleanSignals, "signal", "mom_12_1"), says: `column "mom_12_1"`},
		{
			name: "named in settings", data: "ric,signal,z\n" + each("{symbol},9,{signal}\n", ""),
			set: "signals.symbol_column=RIC signals.value_column=z",
		},
		{name: "no header", data: each("{symbol},{signal}\n", "")},
		{name: "pandas series", data: swap(cleanSignals, "symbol,signal", ",0")},
		{name: "spaces", data: swap(cleanSignals, ",", "   ")},
		{name: "agreeing duplicate", data: cleanSignals + "brk-b,0.50\n"},
		{
			name: "agreeing side",
			data: "symbol,signal,side\nBRK.B,0.5,long\nNA,-1.25,short\nON,0.75,long\nTRUE,-0.125,short\n",
		},
		{name: "JSON map", data: signalMap},
		{name: "JSON map of strings", data: "{" + each(`"{symbol}": "{signal}"`, ",") + "}"},
		{name: "JSON map of records", data: "{" + each(`"{symbol}": {"score": {signal}, "rank": 1}`, ",") + "}"},
		{name: "JSON records", data: signalRecords},
		{name: "JSON pairs", data: "[" + each(`["{symbol}", {signal}]`, ",") + "]"},
		{name: "JSON envelope", data: `{"status": "ok", "next": null, "data": ` + signalRecords + "}"},
		{
			name: "JSON columns", data: `{"symbol": [` + each(`"{symbol}"`, ",") +
				`], "signal": [` + each("{signal}", ",") + "]}",
		},
		{name: "pandas JSON frame", data: `{"signal": ` + signalMap + "}"},
		{
			name: "pandas JSON split series", data: `{"name": null, "index": [` + each(`"{symbol}"`, ",") +
				`], "data": [` + each("{signal}", ",") + "]}",
		},
		{name: "JSON Lines", data: each(`{"ticker": "{symbol}", "alpha": {signal}}`, "\n")},
	})
}

func TestDatedSignalShapes(t *testing.T) {
	check := func(t *testing.T, r *source.Reading) {
		isClean(t, r)
		if !r.Feed.Dated || r.Feed.Date.Day() != 14 {
			t.Errorf("the feed is of %v, dated %t", r.Feed.Date, r.Feed.Dated)
		}
	}
	stamped := "timestamp,symbol,signal\n"
	for i, line := range strings.Fields(cleanSignals)[1:] {
		stamped += march(14).Add(9*time.Hour+time.Duration(i)*time.Second).Format(time.RFC3339) + "," + line + "\n"
	}
	accepted(t, "signals.path", check, []form{
		{name: "long", data: datedSignals},
		{name: "with a later date", data: datedSignals + each("2024-03-18,{symbol},9\n", "")},
		{name: "date named in settings", data: swap(datedSignals, "date", "run"), set: "signals.date_column=run"},
		{name: "a stamp for each row", data: stamped},
		{name: "twice in a day", data: stamped + each("2024-03-14 08:00,{symbol},9\n", "")},
		{
			name: "wide", says: "only before 2024-03-14: GONE",
			data: "date,BRK.B,NA,ON,TRUE,OLD,GONE\n2024-03-12,1,,,,5,\n2024-03-13,1,2,3,,,4\n" +
				"2024-03-14,0.5,-1.25,0.75,-0.125,,\n",
		},
		{
			name: "a date for each row",
			says: "only before 2024-03-14: GONE, OLD",
			data: "date,symbol,signal\n2024-03-01,OLD,1\n2024-03-13,GONE,1\n" + each(
				"2024-03-14,{symbol},{signal}\n",
				"",
			),
		},
		{name: "wide under an index", data: ",BRK.B,NA,ON,TRUE\n2024-03-14,0.5,-1.25,0.75,-0.125\n"},
		{
			name: "dates across", data: "symbol,14/03/2024,12/03/2024\n" +
				each("{symbol},{signal},9\n", "") + "GONE,,1\n",
		},
		{name: "one row of a frame", data: swap(cleanSignals, "symbol,signal", ",2024-03-14")},
		{name: "JSON envelope", data: `{"as_of": "2024-03-14", "signals": ` + signalMap + "}"},
		{name: "JSON maps by date", data: `{"2024-03-13": {"ON": 1}, "2024-03-14": ` + signalMap + "}"},
		{name: "JSON records by date", data: `{"2024-03-14": ` + signalRecords + "}"},
		{
			name: "pandas JSON", data: "{" + each(`"{symbol}": {"1710288000000": 9, "1710374400000": {signal}}`, ",") +
				"}",
		},
		{
			name: "pandas JSON split",
			data: `{"columns": ["BRK.B", "NA", "ON", "TRUE"], "index": ["2024-03-14T00:00:00.000Z"], ` +
				`"data": [[0.5, -1.25, 0.75, -0.125]]}`,
		},
	})
}

func TestSignalsWithoutANumberAreUnusable(t *testing.T) {
	forms := []form{
		{name: "JSON null", data: swap(signalMap, "-1.25", "null")},
		{name: "Python's NaN", data: swap(signalMap, "-1.25", "NaN")},
		{name: "wide", data: "date,BRK.B,NA,ON,TRUE\n2024-03-14,0.5,NaN,0.75,-0.125\n"},
	}
	for _, missing := range []string{"", "NaN", "NA", "#N/A", "null", "#DIV/0!"} {
		forms = append(forms, form{name: "cell " + missing, data: swap(cleanSignals, "-1.25", missing)})
	}
	want := maps.Clone(wantSignals)
	delete(want, "NA")
	accepted(t, "signals.path", func(t *testing.T, r *source.Reading) {
		if in := r.Inputs; !maps.Equal(in.Signals, want) || len(in.Unusable) != 1 || in.Unusable[0].Symbol != "NA" {
			t.Errorf("signals %v, unusable %v", in.Signals, in.Unusable)
		}
	}, forms)
}

func TestBadSignals(t *testing.T) {
	refused(t, "signals.path", fault.Input, []form{
		{
			name: "infinite", data: swap(cleanSignals, "-1.25", "-inf"),
			says: `input.csv, line 3, column 2 (signal): "-inf" is infinite`,
		},
		{name: "overflowing", data: swap(cleanSignals, "-1.25", "1e999"), says: "is infinite"},
		{name: "Python's Infinity", data: swap(signalMap, "-1.25", "Infinity"), says: "is infinite"},
		{
			name: "words", data: swap(cleanSignals, "0.75", "buy"),
			says: `line 4, column 2 (signal): "buy" is not a number`,
		},
		{name: "all missing", data: "symbol,signal\nON,NaN\nNA,\n", says: "an empty feed is never traded"},
		{
			name: "empty last date", data: "symbol,2024-03-13,2024-03-14\nON,1,\n", set: "signals.max_shrink=1",
			says: "an empty feed is never traded",
		},
		{
			name: "conflict", data: cleanSignals + "BRK-B,0.6\n",
			says: "line 6, column 2 (signal): BRK.B has the signal 0.6, but 0.5 in line 2",
		},
		{name: "conflict with NaN", data: cleanSignals + "ON,NaN\n", says: "ON has the signal NaN, but 0.75"},
		{name: "conflict in JSON", data: `{"ON": 1, "NA": 2, "ON": 3}`, says: "ON has the signal 3, but 1"},
		{name: "repeated key", data: `[{"symbol": "ON", "signal": 1, "signal": 2}]`, says: "given twice"},
		{name: "dates of unknown name", data: swap(datedSignals, "date", "run"), says: "signals.date_column"},
		{name: "no symbol", data: cleanSignals + ",0.3\n", says: "line 6, column 1 (symbol): the symbol is missing"},
		{name: "a tree's node", data: cleanSignals + "@market,0.3\n", says: "is not a symbol"},
		{name: "bare decimal comma", data: swap(cleanSignals, "0.75", "0,75"), says: "line 4: has 3 cells"},
		{name: "two usual names", data: "symbol,alpha,score\nON,1,2\n", says: "set signals.value_column"},
		{name: "two unusual names", data: "symbol,a,b\nON,1,2\n", says: "set signals.value_column"},
		{name: "no symbols", data: "ric,signal\nON,1\n", says: "set signals.symbol_column"},
		{
			name: "no such column", data: cleanSignals, set: "signals.value_column=z",
			says: `signals.value_column is "z", but the columns are "symbol", "signal"`,
		},
		{name: "header sorted in", data: "BRK.B,0.5\nNA,1\nsymbol,signal\nTRUE,2\n", says: "line 1: looks like data"},
		{
			name: "one page", data: `{"next_page_token": "b", "data": ` + signalRecords + "}",
			says: "one page of several",
		},
		{name: "an error in JSON", data: `{"error": "no such model"}`, says: "is not a number"},
	})
}

func TestUnpricedSignals(t *testing.T) {
	one, two := cleanSignals+"XYZ,1\n", cleanSignals+"XYZ,1\nZZZ,2\n"
	accepted(t, "signals.path", func(t *testing.T, r *source.Reading) {
		if r.Inputs.Signals["XYZ"] != 1 || slices.Contains(r.Inputs.Prices.Symbols, "XYZ") {
			t.Errorf("the plan cannot report XYZ from %v and %v", r.Inputs.Signals, r.Inputs.Prices.Symbols)
		}
	}, []form{{name: "few", data: one}, {name: "allowed", data: two, set: "signals.max_unpriced=0.4"}})
	refused(t, "signals.path", fault.Stopped, []form{
		{
			name: "many", data: two,
			says: `2 of the 6 symbols in the feed have no prices, ` +
				`more than signals.max_unpriced 0.2 allows: "XYZ", "ZZZ"`,
		},
	})
	refused(t, "prices.path", fault.Stopped, []form{
		{name: "unfinished last row", data: cleanPrices + "2024-03-15,1400,,,\n", says: "2024-03-15, lacks 3 of the 4"},
		{
			name: "most stopped earlier", data: swap(cleanPrices, "76.2,3.25", ",", "26.5,74.3,3.75", ",,"),
			says: "2024-03-14, lacks 3 of the 4",
		},
		{
			name: "without a feed", data: cleanPrices + "2024-03-15,1400,,,\n",
			set: "book.method=equal signals.path=", says: "in the row before",
		},
	})
}
