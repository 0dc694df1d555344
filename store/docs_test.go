package store_test

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

var update = flag.Bool("update", false, "rewrite the reference in docs/sql.md")

const (
	sqlPage       = "../docs/sql.md"
	referenceMark = "<!-- The rest is written by `go test ./store -run Reference -update`, " +
		"from the views' comments. -->\n"
)

const referenceSQL = `
SELECT format(E'\n### trpd.%s\n\n%s\n\n| Column | Type | Meaning |\n|---|---|---|\n', relname, obj_description(c.oid,
    'pg_class')) ||
       string_agg(format(E'| ` + "`%s`" + ` | %s | %s |\n', attname,
           replace(replace(format_type(atttypid, NULL), 'timestamp with time zone', 'timestamptz'),
               'double precision', 'float8'),
           col_description(c.oid, attnum)), '' ORDER BY attnum)
FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND (attnum, attname) <> (1, 'book')
WHERE relnamespace = 'trpd'::regnamespace GROUP BY c.oid, relname ORDER BY c.oid`

func TestDocs_Reference(t *testing.T) {
	page := string(must.Get(os.ReadFile(sqlPage)))
	head, _, _ := strings.Cut(page, referenceMark)
	want := head + referenceMark + strings.Join(column[string](t, connect(t, pgtest.URL(t)), referenceSQL), "")
	if *update {
		if err := os.WriteFile(sqlPage, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if page != want {
		t.Errorf("%s is out of date; run go test ./store -run Reference -update", sqlPage)
	}
}

// captured returns, sorted, what the pattern's first group matches.
func captured(pattern, text string) []string {
	var found []string
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return slices.Compact(slices.Sorted(slices.Values(found)))
}

func section(title string) string {
	_, rest, _ := strings.Cut(string(must.Get(os.ReadFile(sqlPage))), "\n## "+title+"\n")
	text, _, _ := strings.Cut(rest, "\n## ")
	return text
}

// documented returns the words in the first column of a section's table.
func documented(title string) []string {
	return captured("`(\\w+)`", strings.Join(captured(`(?m)^\|([^|]+)`, section(title)), ""))
}

// code returns the source of the packages that write the ledger.
func code() string {
	var text strings.Builder
	for _, dir := range []string{"broker", "internal/record/ledger", "internal/trade/cycle",
		"internal/trade/execute", "internal/trade/account", "internal/daemon"} {
		for _, path := range must.Get(filepath.Glob("../" + dir + "/*.go")) {
			if !strings.HasSuffix(path, "_test.go") {
				text.Write(must.Get(os.ReadFile(path)))
			}
		}
	}
	return text.String()
}

func TestDocs_ListEveryStatus(t *testing.T) {
	conn := connect(t, pgtest.URL(t))
	for _, c := range []struct{ title, view, constant string }{
		{"Run statuses", "trpd.runs", `\sRunStatus += "(\w+)"`},
		{"Order statuses", "trpd.orders", `[\s.]Status += "(\w+)"`},
	} {
		want := captured(c.constant, code())
		comment := column[string](t, conn, `SELECT col_description(attrelid, attnum) FROM pg_attribute
			WHERE attrelid = $1::text::regclass AND attname = 'status'`, c.view)[0]
		commented := captured(`(\w+)`, strings.ReplaceAll(comment, " or ", " "))
		if got := documented(c.title); len(want) == 0 || !slices.Equal(got, want) || !slices.Equal(commented, want) {
			t.Errorf("%s: the page has %q, the comment %q, and the code %q", c.title, got, commented, want)
		}
	}
}

func TestDocs_ListEveryKindOfEvent(t *testing.T) {
	source, kinds := code(), documented("Event kinds")
	written := captured(`(?:Event\{[^}]*\bKind: |raise\(ctx, )"(\w*[a-z])"`, source)
	if len(written) == 0 {
		t.Fatal("found no event in the code")
	}
	for _, kind := range written {
		if !slices.Contains(kinds, kind) {
			t.Errorf("the page lacks %s", kind)
		}
	}
	for _, kind := range kinds {
		if !strings.Contains(source, `"`+kind+`"`) &&
			!slices.Contains(documented("Run statuses"), strings.TrimPrefix(kind, "run_")) {
			t.Errorf("the code has no %s", kind)
		}
	}
}

func TestDocs_StatementsWork(t *testing.T) {
	const block = "(?s)```sql\n(.*?)```"
	url := pgtest.URL(t)
	newDesk(t, url, "main").rebalance(3, -2)
	admin := connect(t, url)
	must.Get(admin.Exec(t.Context(), captured(block, section("The role"))[0]))
	t.Cleanup(func() { must.Get(admin.Exec(context.Background(), "DROP ROLE grafana")) })
	grafana, examples := connect(t, url+"&user=grafana"), captured(block, section("Examples"))
	if len(examples) == 0 {
		t.Fatal("the page has no examples")
	}
	for _, sql := range examples {
		if tag, err := grafana.Exec(t.Context(), sql); err != nil || tag.RowsAffected() == 0 {
			t.Errorf("%s%s: %v", sql, tag, err)
		}
	}
}
