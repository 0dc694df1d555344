package grafana_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// query is the SQL of a panel, or of the book variable.
type query struct {
	title, sql string
	series     bool
}

func queries(tb testing.TB) []query {
	tb.Helper()
	var dashboard struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
		Panels []struct {
			Title   string
			Targets []struct{ RawSQL, Format string }
		}
	}
	if err := json.Unmarshal(must.Get(os.ReadFile("dashboards/trpd.json")), &dashboard); err != nil {
		tb.Fatal(err)
	}
	var all []query
	for _, v := range dashboard.Templating.List {
		if v.Type == "query" {
			all = append(all, query{title: v.Name, sql: v.Query})
		}
	}
	for _, p := range dashboard.Panels {
		if len(p.Targets) == 0 {
			tb.Errorf("%s has no query", p.Title)
		}
		for _, target := range p.Targets {
			all = append(all, query{title: p.Title, sql: target.RawSQL, series: target.Format == "time_series"})
		}
	}
	return all
}

var timeFilter = regexp.MustCompile(`\$__timeFilter\((\w+)\)`)

// expand does what Grafana does, for a time range of eleven years up to now. It knows only the
// quoted form of the variable, so any other is left for Postgres to refuse.
func (q query) expand(book string) string {
	to := time.Now().UTC().Add(time.Minute)
	return q.expandFor(book, to.AddDate(-11, 0, 0), to)
}

func (q query) expandFor(book string, from, to time.Time) string {
	first, last := "'"+from.Format(time.RFC3339)+"'", "'"+to.Format(time.RFC3339)+"'"
	sql := timeFilter.ReplaceAllString(q.sql, fmt.Sprintf("$1 BETWEEN %s AND %s", first, last))
	sql = strings.NewReplacer("$__timeFrom()", first, "$__timeTo()", last).Replace(sql)
	return strings.ReplaceAll(sql, "${book:sqlstring}", "'"+strings.ReplaceAll(book, "'", "''")+"'")
}

// history stores daily runs, applies any changes, and returns a connection in the role trpd_reader.
func history(tb testing.TB, days, names int, changes ...string) *pgx.Conn {
	tb.Helper()
	ctx := context.Background()
	conn := must.Get(pgx.Connect(ctx, pgtest.URL(tb)))
	tb.Cleanup(func() { conn.Close(ctx) })
	must.Get(conn.Exec(ctx, "CREATE TEMP TABLE size (days int, names int, settings jsonb)"))
	must.Get(conn.Exec(ctx, "INSERT INTO size VALUES ($1, $2, $3)", days, names, config.Default().Snapshot()))
	for _, sql := range slices.Concat([]string{string(must.Get(os.ReadFile("testdata/history.sql")))},
		changes, []string{"SET ROLE trpd_reader"}) {
		must.Get(conn.Exec(ctx, sql))
	}
	return conn
}

// run returns the number of rows, having fetched them as text, without preparing, as Grafana does.
func (q query) run(tb testing.TB, conn *pgx.Conn, book string) int {
	tb.Helper()
	rows := must.Get(conn.Query(context.Background(), q.expand(book), pgx.QueryExecModeSimpleProtocol))
	defer rows.Close()
	n := 0
	for ; rows.Next(); n++ {
		if first := rows.FieldDescriptions()[0]; n == 0 && q.series &&
			(first.Name != "time" || first.DataTypeOID != pgtype.TimestamptzOID) {
			tb.Errorf("%s is a time series, but starts with the column %s", q.title, first.Name)
		}
		if n == 0 && rows.RawValues()[0] == nil {
			tb.Errorf("%s starts with a null", q.title)
		}
	}
	if err := rows.Err(); err != nil {
		tb.Fatalf("%s: %v", q.title, err)
	}
	return n
}

func find(tb testing.TB, title string) query {
	tb.Helper()
	all := queries(tb)
	i := slices.IndexFunc(all, func(q query) bool { return q.title == title })
	if i < 0 {
		tb.Fatalf("the dashboard has no %s", title)
	}
	return all[i]
}

func TestEveryPanelShowsItsBookAndNoOtherToTheReader(t *testing.T) {
	conn := history(t, 20, 30)
	for _, title := range []string{"book", "Equity", "Exposure", "Target against held", "Slippage", "Runs", "Breaks"} {
		find(t, title)
	}
	for _, q := range queries(t) {
		if q.run(t, conn, "main") == 0 {
			t.Errorf("%s has no rows", q.title)
		}
		for _, other := range []string{"other", "x' OR 'a' = 'a"} {
			if n := q.run(t, conn, other); n > 0 && q.title != "book" {
				t.Errorf("%s has %d rows for the book %s", q.title, n, other)
			}
		}
	}
}

func TestTargetAgainstHeldStartsWithWhatIsMissingOrUnwanted(t *testing.T) {
	conn := history(t, 5, 4,
		"UPDATE trpd_data.targets SET weight = 0.3 WHERE symbol = 'S0002'",
		"UPDATE trpd_data.positions SET symbol = 'STRAY', qty = 2000 WHERE symbol = 'S0002'")
	type row struct {
		Symbol            string
		Target, Held, Gap float64
		TargetQty, Qty    int
		Reason            *string
	}
	rows := must.Get(pgx.CollectRows(must.Get(conn.Query(t.Context(), find(t, "Target against held").expand("main"))),
		pgx.RowToStructByPos[row]))
	if len(rows) != 5 {
		t.Fatalf("got %+v, want five rows", rows)
	}
	if r := rows[0]; r.Symbol != "S0002" || r.Gap != -0.3 || r.TargetQty != 33 || r.Qty != 0 {
		t.Errorf("the target that is not held is %+v", r)
	}
	if r := rows[1]; r.Symbol != "STRAY" || r.Gap != r.Held || r.Held < 0.04 || r.TargetQty != 0 || r.Qty != 2000 {
		t.Errorf("the holding that has no target is %+v", r)
	}
}

func TestProfitPanelsCountTheDaysOfTheRangeAndNoOthers(t *testing.T) {
	conn := history(t, 100, 8)
	read := func(sql string, args ...any) []string {
		return must.Get(pgx.CollectRows(must.Get(conn.Query(t.Context(),
			"SELECT concat_ws(' ', name, dollars) FROM ("+sql+") panel (name, dollars)", args...)),
			pgx.RowTo[string]))
	}
	const days = ` FROM trpd.pnl WHERE day BETWEEN $1::text::date AND $2::text::date `
	ranges := [][2]int{{200, 0}}
	for shift := range 31 { // So that ranges start and end on each day of a month, whatever today is.
		ranges = append(ranges, [2]int{65 + shift, shift}, [2]int{43 + shift, 40 + shift})
	}
	for _, ago := range ranges {
		from, to := time.Now().AddDate(0, 0, -ago[0]), time.Now().AddDate(0, 0, -ago[1])
		for title, sql := range map[string]string{
			"Profit by sector": `SELECT coalesce(sector, 'no symbol'), sum(pnl)` + days + `GROUP BY 1 ORDER BY 2 DESC`,
			"Largest winners":  `SELECT symbol, sum(pnl)` + days + `AND side = 'long' GROUP BY 1 ORDER BY 2 DESC`,
			"Largest losers":   `SELECT symbol, sum(pnl)` + days + `AND side = 'short' GROUP BY 1 ORDER BY 2`,
		} {
			got, want := read(find(t, title).expandFor("main", from, to)), read(sql, clock.Date(from), clock.Date(to))
			if len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("%s from %d to %d days ago: %q, want %q", title, ago[0], ago[1], got, want)
			}
		}
	}
}

func TestProvisioningNamesWhereThePackagePutsTheDashboard(t *testing.T) {
	for file, want := range map[string]string{
		"../package/nfpm.yaml":               "src: deploy, dst: /usr/share/trpd, type: tree",
		"provisioning/dashboards/trpd.yaml":  "path: /usr/share/trpd/grafana/dashboards\n",
		"provisioning/datasources/trpd.yaml": "type: grafana-postgresql-datasource\n",
		"dashboards/trpd.json":               `"query": "grafana-postgresql-datasource"`,
	} {
		if !strings.Contains(string(must.Get(os.ReadFile(file))), want) {
			t.Errorf("%s lacks %q", file, want)
		}
	}
}

// Grafana's units of currency abbreviate, so that $999,999 reads $1000K.
func TestDollarsAreWrittenInFull(t *testing.T) {
	if strings.Contains(string(must.Get(os.ReadFile("dashboards/trpd.json"))), `"currency`) {
		t.Error("a panel has a unit of currency; use locale")
	}
}

// BenchmarkTenYears asks each query for the whole of ten years of daily runs of 500 names. Storing
// them takes about a gigabyte.
func BenchmarkTenYears(b *testing.B) {
	const target = 200 * time.Millisecond
	conn := history(b, 10*252, 500)
	for _, q := range queries(b) {
		b.Run(q.title, func(b *testing.B) {
			var rows int
			for b.Loop() {
				rows = q.run(b, conn, "main")
			}
			b.ReportMetric(float64(rows), "rows")
			if took := b.Elapsed() / time.Duration(b.N); took > target {
				b.Errorf("took %s, over the target of %s", took, target)
			}
		})
	}
}
