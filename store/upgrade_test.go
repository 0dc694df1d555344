package store_test

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// upgraded seeds a database of the first release, and opens it.
func upgraded(t *testing.T, seed string) (url string, d *desk) {
	url = pgtest.EmptyURL(t)
	conn := connect(t, url)
	db := stdlib.OpenDB(*conn.Config())
	defer db.Close()
	must.Get(conn.Exec(t.Context(), "CREATE SCHEMA trpd_data"))
	must.Get(must.Get(goose.NewProvider(goose.DialectPostgres, db, os.DirFS("migrations"),
		goose.WithTableName("trpd_data.goose_db_version"))).UpTo(t.Context(), 3))
	migrateUnchanged(t, conn, url, "SET search_path = trpd_data;"+seed)
	return url, newDesk(t, url, "main")
}

// migrateUnchanged seeds and migrates a database, whose views must then show what they did before.
func migrateUnchanged(t *testing.T, conn *pgx.Conn, url, seed string) {
	must.Get(conn.Exec(t.Context(), seed))
	before := map[string][]string{}
	for _, query := range column[string](t, conn, `
		SELECT format('SELECT row(%s)::text FROM trpd.%I ORDER BY 1',
		    string_agg(quote_ident(column_name), ', '), table_name)
		FROM information_schema.columns WHERE table_schema = 'trpd' GROUP BY table_name`) {
		before[query] = column[string](t, conn, query)
	}
	migrated(t, url)
	for query, want := range before {
		if got := column[string](t, conn, query); !slices.Equal(got, want) {
			t.Errorf("%s:\n%q\nwas:\n%q", query, got, want)
		}
	}
}

func TestUpgrade_KeepsEveryRowOfTheFixture(t *testing.T) {
	url := pgtest.EmptyURL(t)
	dump := must.Get(os.ReadFile("../cmd/trpd/testdata/fixtures/schema-3/database.sql"))
	migrateUnchanged(t, connect(t, url), url, string(dump))
}

// marked is an account of $100,000 with 400 of A at $100 and -800 of B at $50, last marked on the day
// before a desk's, when it stood 5% under its peak.
const marked = `
INSERT INTO books (name, plan_run_id, broker_kind, account_id) VALUES ('main', 1, 'alpaca-paper', 'ACCOUNT-main');
INSERT INTO runs (book, kind, status, trading_day, started_at, began)
VALUES ('main', 'rebalance', 'done', '2025-03-03', '2025-03-03 15:00Z', true);
INSERT INTO targets VALUES (1, 'B', '', true, false, 0, 0, 0, 0, 50, -800, -800, -800, '');
INSERT INTO positions VALUES ('main', 'A', 400, 100), ('main', 'B', -800, 50);
INSERT INTO equity (book, at, equity, cash, long_value, short_value, capital, flow, growth, peak, day_base)
VALUES ('main', '2025-03-03 20:00Z', 100000, 100000, 40000, -40000, 0, 0, 1.9, 2, 2);`

func broken(symbol string, stored, held int, cause string) string {
	return fmt.Sprintf(`INSERT INTO breaks (book, symbol, stored_qty, broker_qty, cause, opened_at)
		VALUES ('main', '%s', %d, %d, '%s', '2025-03-03 19:00Z');`, symbol, stored, held, cause)
}

func adjusted(symbol, kind string, qty int) string {
	return fmt.Sprintf(`INSERT INTO adjustments (book, symbol, kind, qty, at)
		VALUES ('main', '%s', '%s', %d, '2025-03-04 12:00Z');`, symbol, kind, qty)
}

// Each case loses $4,000 after the last mark, which the next must count and find explained.
func TestUpgrade_TheNextMarkFollowsFromTheLast(t *testing.T) {
	const (
		compounded = "96000 1.824 0.088"
		capital    = `UPDATE equity SET capital = 100000;`
		fallen     = `UPDATE positions SET price = 90 WHERE symbol = 'A';`
	)
	foreign := broken("F", 0, 500, "a position that trpd did not open") + `UPDATE equity SET cash = 50000;`
	hold := func(s *alpacasim.Sim, symbol string, qty int64, price float64) {
		s.SetPrice(symbol, price)
		s.SetPosition(symbol, decimal.NewFromInt(qty))
	}
	fall := func(s *alpacasim.Sim) { s.SetPrice("A", 90) }
	foreignFall := func(s *alpacasim.Sim) { hold(s, "F", 500, 100); s.SetPrice("F", 92) }
	for name, c := range map[string]struct {
		seed  string
		since func(*alpacasim.Sim)
		// want is the equity, growth and drawdown.
		want string
	}{
		"in a price":                {"", fall, compounded},
		"with book.capital":         {capital, fall, "96000 1.86 0.09"},
		"in a price already stored": {fallen, fall, compounded},
		"in a foreign position":     {foreign, foreignFall, compounded},
		"outside the book's capital": {
			foreign + capital + `UPDATE books SET others = '{"F": {"qty": "500", "price": "100"}}';`,
			foreignFall, "96000 1.9 0.05",
		},
		"in what a buy-in has left": {
			broken("B", -800, -200, "probably traded outside trpd") + `UPDATE equity SET cash = 70000;`,
			func(s *alpacasim.Sim) { hold(s, "B", -200, 50); s.SetPrice("B", 70) }, compounded,
		},
		"before a split that no mark followed": {
			adjusted("A", "split", 400) + `UPDATE positions SET qty = 800, price = 45 WHERE symbol = 'A';`,
			func(s *alpacasim.Sim) { hold(s, "A", 0, 90); hold(s, "A", 800, 45) }, compounded,
		},
		"before an adoption that no mark followed": {
			fallen + adjusted("B", ledger.Adopted, 800) + `DELETE FROM positions WHERE symbol = 'B';`,
			func(s *alpacasim.Sim) { fall(s); hold(s, "B", 0, 50) }, compounded,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, d := upgraded(t, marked+c.seed)
			d.engine.Settings.Book.Capital = must.Get(d.engine.Book.LastMark(t.Context())).Capital
			hold(d.sim, "A", 400, 100)
			hold(d.sim, "B", -800, 50)
			c.since(d.sim)
			must.Get(d.engine.Tend(t.Context()))
			d.shows("equity ORDER BY at DESC LIMIT 1", "equity, growth, drawdown", c.want)
			d.shows("status", "cardinality(doubts)", "0")
			if gap := must.Get(d.engine.Book.LastMark(t.Context())).Gap; !gap.IsZero() {
				t.Errorf("$%s is unexplained", gap)
			}
			addsUp(t, url)
		})
	}
}

// One reading of no equity left the first release's growth at 1e-9 for good, and a resume put the peak there too.
func TestUpgrade_ALossHaltsABookWhoseGrowthWasRuined(t *testing.T) {
	_, d := upgraded(t, marked+`UPDATE equity SET growth = 1e-9, peak = 1e-9, day_base = 1e-9;`)
	d.engine.Settings.Book.Capital = decimal.Zero
	d.sim.SetPrice("A", 100)
	d.sim.SetPrice("B", 50)
	d.sim.SetPosition("A", decimal.NewFromInt(400))
	d.sim.SetPosition("B", decimal.NewFromInt(-800))
	d.sim.SetPrice("B", 70)
	must.Get(d.engine.Tend(t.Context()))
	d.shows("status", "state, equity, drawdown", "halted 84000 0.16")
}

func TestUpgrade_AResumeMovesThePeakOnlyAfterADrawdownHalt(t *testing.T) {
	for reason, drawdown := range map[string]string{"a loss of 5.00% since": "0.05", "a drawdown of 5.00% is": "0"} {
		_, d := upgraded(t, marked+`
			UPDATE books SET state = 'halted', tripped = true, state_by = 'operator', state_reason = 'flatten';
			INSERT INTO events (book, at, kind, actor, message, alert)
			VALUES ('main', now(), 'halt', 'trpd', '`+reason+`', false),
			    ('main', now(), 'halt', 'operator', '', false);`)
		must.OK(t, d.engine.Book.SetControl(t.Context(), ledger.Control{State: ledger.Active}, d.clock.Now()))
		d.shows("status", "drawdown", drawdown)
	}
}

func TestUpgrade_AFlattenThatWasNotFinishedStands(t *testing.T) {
	// flatten adds a run that closes the symbols which match, and leaves an order of some status.
	flatten := func(symbols, status, order string) string {
		return fmt.Sprintf(`
			INSERT INTO runs (book, kind, status, trading_day, started_at)
			VALUES ('main', 'flatten', '%s', now(), now());
			UPDATE books SET plan_run_id = plan_run_id + 1;
			INSERT INTO targets SELECT plan_run_id, symbol, '', false, false, 0, 0, 0, 0, price, qty, 0, 0,
			    CASE WHEN symbol ~ '%[2]s' THEN 'flattened' ELSE '' END FROM books, positions;
			INSERT INTO orders (client_order_id, book, run_id, symbol, leg, attempt, intent, qty, plan_price, status)
			SELECT plan_run_id, name, plan_run_id, '%[2]s', 1, 1, 'sell_to_close', 1, 1, '%[3]s' FROM books;`,
			status, symbols, order)
	}
	const halted = `UPDATE books SET state = 'halted';`
	for _, c := range [][2]string{
		{halted + flatten(".", "short", "working") + flatten(".", "short", "skipped"), "{}"},
		{halted + flatten(".", "running", "planned"), "{}"},
		{halted + flatten("B", "short", "working"), "{B}"},
		{flatten("A", "short", "working") + flatten("B", "short", "unknown"), "{A,B}"},
		{halted + flatten(".", "short", "rejected"), ""},
	} {
		url, _ := upgraded(t, marked+c[0])
		got := column[string](t, connect(t, url), `SELECT symbols::text FROM trpd_data.flattens`)
		if strings.Join(got, "") != c[1] {
			t.Errorf("%s\nleaves %q, want %q", c[0], got, c[1])
		}
	}
}

func TestUpgrade_SentencesBecomeCodes(t *testing.T) {
	locks := map[portfolio.LockCode]string{
		portfolio.Broken:       "break: trpd has 1, the broker 2: probably traded outside trpd",
		portfolio.Neighbour:    "held by book other in the same account",
		portfolio.ForeignOrder: "an order that trpd is not following is working at the broker",
		portfolio.OpenOrder:    "an order of run 7 is still unknown",
		portfolio.Collared:     "far from its last close: 30% away",
		portfolio.Renamed:      "the feed still calls it OLD",
	}
	_, d := upgraded(t, marked+broken("A", 1, 1, "the price has jumped, and corporate actions cannot be read")+
		broken("B", 1, 1, "the broker has not yet applied the 2-for-1 split of B on 2025-03-03")+
		broken("C", 0, 1, "the broker lists the symbol more than once, as it can after a corporate action")+
		broken("D", 0, 1, "a position that trpd did not open")+broken("E", 1, 0, "closed outside trpd")+`
		UPDATE runs SET settings = '{"broker": {"kind": "paper"}}',
		    account = '{"equity": "1", "locked": `+string(must.Get(json.Marshal(locks)))+`}';
		INSERT INTO runs (book, kind, status, trading_day, started_at, message, account)
		SELECT 'main', 'rebalance', 'interrupted', now(), now(), 'told to stop; ' || advice, '{"locked": null}'
		FROM unnest(ARRAY['running again finishes the plan', 'a daemon finishes the plan when it starts']) advice;`)
	book := d.engine.Book
	account := must.Get(book.Basis(t.Context(), 1)).Account
	for code, sentence := range locks {
		if lock := account.Locked[string(code)]; lock.Code != code || lock.String() != sentence {
			t.Errorf("%q has become %+v", sentence, lock)
		}
	}
	if !account.PaperCosts || must.Get(book.Basis(t.Context(), 2)).Account.PaperCosts {
		t.Error("the paper broker's runs, and only those, must have its costs")
	}
	var codes []ledger.BreakCode
	for _, k := range must.Get(book.Breaks(t.Context())) {
		codes = append(codes, k.Code)
	}
	want := []ledger.BreakCode{ledger.Jumped, ledger.PendingAction, ledger.ListedTwice, ledger.Foreign, ledger.Quantity}
	if !slices.Equal(codes, want) {
		t.Errorf("breaks: %v, want %v", codes, want)
	}
	if runs := must.Get(book.Unfinished(t.Context())); !runs[0].StoppedByHand || runs[1].StoppedByHand {
		t.Errorf("stopped by hand: %t and %t, want only the first", runs[0].StoppedByHand, runs[1].StoppedByHand)
	}
}
