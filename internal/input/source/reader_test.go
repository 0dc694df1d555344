package source_test

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

func TestStandardInput(t *testing.T) {
	for key, data := range map[string]string{"signals.path": cleanSignals, "prices.path": gzipped(t, cleanPrices)} {
		r := reader(t, key+"=-")
		fails(t, r, now, fault.Input, "no standard input")
		r.Stdin = strings.NewReader(data)
		isClean(t, read(t, r, now))
	}
	fails(t, reader(t, "signals.path=-", "prices.path=-"), now, fault.Input, "only one input")
}

func TestMissingInputsAreReportedTogether(t *testing.T) {
	r := reader(t, "signals.path=", "prices.path=")
	fails(t, r, now, fault.Input, "--prices FILE")
	fails(t, r, now, fault.Input, "--signals FILE")
}

func TestNewestMatch(t *testing.T) {
	dir := t.TempDir()
	saved := func(name, data string, at time.Time) {
		if err := os.Chtimes(must.Write(t, dir, name, data), at, at); err != nil {
			t.Fatal(err)
		}
	}
	other := each("{symbol},9\n", "")
	saved("a.csv", cleanSignals, march(14))
	saved("b.csv", other, march(13))
	saved("c.tmp.csv", other, march(15))
	reading := read(t, reader(t, "signals.path="+filepath.Join(dir, "*.csv")), now)
	isClean(t, reading)
	noted(t, reading.Inputs.Notes, "a.csv, the newest match")
	if !reading.Feed.Date.Equal(march(14)) || reading.Feed.Dated {
		t.Errorf("the feed is of %v, dated %t", reading.Feed.Date, reading.Feed.Dated)
	}

	// Dates in names outrank the times of files, which copying changes.
	saved("s_20240313.txt", other, march(15))
	saved("s_2024-03-14.txt", cleanSignals, march(14))
	saved("s_2024-03-15.txt", other, march(13))
	r := reader(t, "signals.path="+filepath.Join(dir, "s_*"))
	isClean(t, read(t, r, march(14)))
	fails(t, r, march(12), fault.Input, "dates after 2024-03-12")
	all, err := r.All(t.Context())
	if err != nil || !slices.EqualFunc(all.History.Dates,
		[]time.Time{march(13), march(14), march(15)}, time.Time.Equal) {
		t.Errorf("all files give %v, %v", all, err)
	}

	saved("s_shorts_2024-03-14.txt", other, march(13))
	reading = read(t, r, march(14))
	isClean(t, reading)
	noted(t, reading.Inputs.Notes, "left out: "+filepath.Join(dir, "s_shorts_2024-03-14.txt"))
	noted(
		t,
		must.Get(r.All(t.Context())).History.Notes,
		"the same date: "+filepath.Join(dir, "s_shorts_2024-03-14.txt"),
	)
	fails(t, reader(t, "signals.path="+filepath.Join(dir, "z*")), now, fault.Input, "matches no finished file")
}

func TestAsOfHidesLaterData(t *testing.T) {
	later := "date,BRK.B,NA,ON,TRUE,NEW\n" + swap(strings.SplitN(cleanPrices, "\n", 2)[1], "\n", ",\n") +
		"2024-03-15,1,2,3,4,5\n"
	feed := datedSignals + each("2024-03-15T00:00:00Z,{symbol},9\n", "") + "2024-03-15,NEW,1\n"
	r := reader(t, "prices.path="+file(t, later), "signals.path="+file(t, feed))
	isClean(t, read(t, r, march(14)))
	if got := read(t, r, march(13)).Inputs; len(got.Prices.Times) != 2 ||
		!maps.Equal(got.Signals, map[string]float64{"BRK.B": 1, "NA": 2, "ON": 3}) {
		t.Errorf("on the 13th: %v, %v", got.Prices.Times, got.Signals)
	}
	fails(t, r, march(12), fault.Input, "no signals at or before 2024-03-12")

	all, err := r.All(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	in, err := all.Inputs(r.Settings, plan.Needs(r.Settings), march(14))
	if err != nil {
		t.Fatal(err)
	}
	isClean(t, &source.Reading{Inputs: in, Prices: in.Prices})

	r = reader(t, "prices.path="+file(t, later), "signals.path=", "book.method=equal")
	if got := read(t, r, march(14)).Inputs.Universe; !slices.Equal(got, symbols) {
		t.Errorf("the universe is %v", got)
	}
	fails(t, r, march(11), fault.Input, "they start on 2024-03-12")
}

func TestFeedWhollyInTheFutureKeepsItsDate(t *testing.T) {
	r := reader(t, "signals.path="+file(t, "date,symbol,signal\n"+each("2024-03-18,{symbol},1\n", "")))
	if got := read(t, r, time.Time{}).Feed.Date; !got.Equal(march(18)) {
		t.Errorf("the feed is of %v", got)
	}
}

func TestWebFeed(t *testing.T) {
	const token = "0123456789abcdef-secret"
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "Bearer "+token:
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/echo":
			fmt.Fprintf(w, "symbol,signal\nON,%s\n", token)
		default:
			w.Header().Set("Last-Modified", march(14).UTC().Format(http.TimeFormat))
			_, _ = io.WriteString(w, signalRecords)
		}
	}))
	defer server.Close()
	web := func(path, token string) source.Reader {
		return reader(t, "signals.source=http", "signals.url="+server.URL+path, "signals.token="+token)
	}
	reading := read(t, web("/", token), now)
	isClean(t, reading)
	if !reading.Feed.Date.Equal(march(14)) {
		t.Errorf("the feed is of %v", reading.Feed.Date)
	}
	fails(t, web("/", "wrong"), now, fault.Input, "401 Unauthorized: check signals.token")
	fails(t, web("/echo", token), now, fault.Input, `"(token)" is not a number`)
}

func TestQueryFeed(t *testing.T) {
	url := pgtest.EmptyURL(t)
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), `CREATE SEQUENCE n; CREATE TABLE feed (date date, ticker text, alpha numeric);
		INSERT INTO feed VALUES ('2024-03-13', 'ON', 9), ('2024-03-18', 'ON', 9), `+
		each("('2024-03-14', '{symbol}', {signal})", ","))
	if err != nil {
		t.Fatal(err)
	}
	query := func(sql string, set ...string) source.Reader {
		return reader(t, append(
			[]string{"signals.source=postgres", "signals.query=" + sql, "signals.database_url=" + url}, set...)...)
	}
	isClean(t, read(t, query("SELECT * FROM feed;"), now))
	isClean(
		t, read(t, query("SELECT date + time '16:00' AT TIME ZONE 'UTC' AS asof, ticker, alpha::real FROM feed"), now))
	own := query("SELECT ticker, alpha::float8 FROM feed WHERE date = '2024-03-14'", "signals.database_url=")
	fails(t, own, now, fault.Input, "set signals.database_url")
	own.OwnDatabase = func(context.Context) (string, error) { return url, nil }
	isClean(t, read(t, own, now))

	for sql, says := range map[string]string{
		"DELETE FROM feed RETURNING *":                             "may only read",
		"WITH d AS (DELETE FROM feed RETURNING *) SELECT * FROM d": "may only read",
		"SELECT ticker, nextval('n') AS signal FROM feed":          "may only read",
		"SELECT set_config('transaction_read_only', 'off', false)": "may only read",
		"COMMIT; DELETE FROM feed":                                 "multiple commands",
		"SELECT * FROM feeds":                                      "does not exist",
		"SELECT * FROM feed WHERE false":                           "no rows",
		"SELECT 'ON' AS symbol, 'Infinity'::float8 AS signal":      "row 1, column 2 (signal)",
	} {
		fails(t, query(sql), now, fault.Input, says)
	}
	var rows int
	if err := conn.QueryRow(t.Context(), "SELECT count(*) FROM feed").Scan(&rows); err != nil || rows != 6 {
		t.Errorf("%d rows are left, %v", rows, err)
	}
	fails(t, query("SELECT pg_sleep(60)", "signals.timeout=300ms"), now, fault.Failed, "signals.timeout")
}

// vendor serves generated prices, and records what it was asked for.
type vendor struct {
	prices  *signals.Prices
	symbols []string
	rows    int
}

func (v *vendor) Bars(
	_ context.Context, symbols []string, _ time.Duration, rows int, _ time.Time,
) (*signals.Prices, error) {
	v.symbols, v.rows = symbols, rows
	return v.prices.Select(symbols), nil
}

func TestMomentumFromAVendor(t *testing.T) {
	m := market.Generate(market.Options{Names: 4, Days: 300, End: march(14)})
	stocks, last := m.Stocks(), len(m.Prices.Times)-1
	gappy := m.Prices.Select(stocks[:1]).Close[0]
	gappy[last-21], gappy[last] = math.NaN(), math.NaN()
	v := &vendor{prices: m.Prices}
	r := reader(t, "prices.path=", "signals.source=momentum", "trp.anchors=XLK",
		"book.universe=SPY,"+strings.Join(stocks, ","))
	r.Bars = v
	in := read(t, r, now).Inputs
	if got := slices.Sorted(maps.Keys(in.Signals)); !slices.Equal(got, stocks[1:]) ||
		len(in.Unusable) != 1 || in.Unusable[0].Symbol != stocks[0] {
		t.Errorf("signals for %v, unusable %v", got, in.Unusable)
	}
	if v.rows != signals.MomentumRows || !slices.Contains(v.symbols, "XLK") ||
		!slices.Contains(in.Prices.Symbols, "XLK") {
		t.Errorf("asked for %d rows of %v, and kept %v", v.rows, v.symbols, in.Prices.Symbols)
	}
	r.Settings.Book.Universe = ""
	fails(t, r, now, fault.Input, "set book.universe")
}

func TestMomentumMatchesTheReferenceFeed(t *testing.T) {
	path := "prices.path=" + sharedtest.Path(t, "data/sp500_etf_2018_2024.csv")
	want := read(t, reader(t, path, "signals.path="+sharedtest.Path(t, "data/signals_2024-03-08.csv")),
		march(8)).Inputs.Signals
	got := read(t, reader(t, path, "signals.source=momentum"), march(8)).Inputs.Signals
	// The file has six decimals.
	if !maps.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-6 }) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}
