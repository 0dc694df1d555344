package paperdb_test

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/store"
)

const (
	names = 500
	// traderEnv names the database to a copy of the test binary that trades until it is killed.
	traderEnv = "PAPERDB_TEST_TRADER"
)

var opening = decimal.NewFromInt(1e9)

func TestMain(m *testing.M) {
	url := os.Getenv(traderEnv)
	if url == "" {
		pgtest.Main(m)
		return
	}
	pool, err := pgxpool.New(context.Background(), url)
	if err != nil {
		log.Fatal(err)
	}
	b := newBroker(pool, "main")
	for i := 0; ; i++ {
		order, err := b.Submit(context.Background(), buy(fmt.Sprint(os.Getpid(), "-", i), i))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(order.ClientID)
	}
}

func symbol(i int) string { return fmt.Sprintf("S%03d", i%names) }

func buy(id string, i int) broker.Request {
	return broker.Request{ClientID: id, Symbol: symbol(i), Intent: broker.BuyToOpen, Qty: decimal.NewFromInt(1)}
}

func newBroker(pool *pgxpool.Pool, book string) *paper.Broker {
	day := time.Date(2024, time.March, 8, 5, 0, 0, 0, time.UTC)
	prices := &signals.Prices{Times: []time.Time{day.AddDate(0, 0, -1), day}}
	for i := range names {
		prices.Symbols, prices.Close = append(prices.Symbols, symbol(i)), append(prices.Close, []float64{99.5, 100.25})
	}
	return paper.New(paper.Options{
		Storage: paperdb.New(pool, book), AlwaysOpen: true, Cash: opening, SlippageBps: 2,
		Source: paper.FromPrices(func(context.Context) (*signals.Prices, error) { return prices, nil }),
	})
}

func connect(tb testing.TB, url string) *pgxpool.Pool {
	tb.Helper()
	pool, err := pgxpool.New(tb.Context(), url)
	must.OK(tb, err)
	tb.Cleanup(pool.Close)
	return pool
}

func TestKilledProcessesLeaveAWholeAccount(t *testing.T) {
	url := pgtest.URL(t)
	pool := connect(t, url)
	t.Run("traders", func(t *testing.T) {
		for i := range 6 {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel()
				trader := exec.Command(os.Args[0])
				trader.Env, trader.Stderr = append(os.Environ(), traderEnv+"="+url), os.Stderr
				out, err := trader.StdoutPipe()
				must.OK(t, err)
				must.OK(t, trader.Start())
				var acknowledged []string
				for lines := bufio.NewScanner(out); lines.Scan(); {
					if acknowledged = append(acknowledged, lines.Text()); len(acknowledged) == 10+i {
						must.OK(t, trader.Process.Kill())
					}
				}
				if err := trader.Wait(); len(acknowledged) < 10+i {
					t.Fatal("the trader ended early:", err)
				}
				for _, id := range acknowledged {
					_, err := paperdb.New(pool, "main").Order(t.Context(), broker.Ref{ClientID: id})
					must.OK(t, err)
				}
			})
		}
	})
	var whole bool
	must.OK(t, pool.QueryRow(t.Context(), `
		SELECT cash + (SELECT sum(qty * price) FROM trpd_paper.orders) = $1
		   AND (SELECT sum(qty) FROM trpd_paper.orders) = (SELECT sum(qty) FROM trpd_paper.holdings)
		FROM trpd_paper.accounts`, opening).Scan(&whole))
	if !whole {
		t.Error("cash, orders and holdings disagree")
	}
}

func TestBooksAreApart(t *testing.T) {
	pool := connect(t, pgtest.URL(t))
	ids := map[string]bool{}
	for _, book := range []string{"main", "o'ther"} {
		b := newBroker(pool, book)
		_, err := b.Submit(t.Context(), buy("same id", 0))
		must.OK(t, err)
		account, err := newBroker(pool, book).Account(t.Context())
		must.OK(t, err)
		if ids[account.ID] || account.Cash.String() != "999999899.72995" {
			t.Errorf("%s has %+v", book, account)
		}
		ids[account.ID] = true
	}
}

func TestADeletedAccountStartsAfresh(t *testing.T) {
	pool := connect(t, pgtest.URL(t))
	b := newBroker(pool, "main")
	for range 2 {
		_, err := b.Submit(t.Context(), buy("first", 0))
		must.OK(t, err)
		if positions, err := b.Positions(t.Context()); err != nil || len(positions) != 1 ||
			positions[0].Qty.IntPart() != 1 {
			t.Errorf("holds %v, %v", positions, err)
		}
		_, err = pool.Exec(t.Context(), `DELETE FROM trpd_paper.accounts`)
		must.OK(t, err)
	}
}

// BenchmarkSubmit500 opens 500 positions on a durable server, with a synced commit for each.
func BenchmarkSubmit500(b *testing.B) {
	opts := pgtest.Options(pgtest.StateDir(b))
	opts.Throwaway, opts.Log = false, nil
	server, err := localpg.Start(b.Context(), opts)
	must.OK(b, err)
	b.Cleanup(func() { must.OK(b, server.Close()) })
	_, _, err = store.Migrate(b.Context(), server.URL())
	must.OK(b, err)
	pool := connect(b, server.URL())
	for book := 0; b.Loop(); book++ {
		account := newBroker(pool, fmt.Sprint(book))
		for i := range names {
			_, err := account.Submit(b.Context(), buy(fmt.Sprint(i), i))
			must.OK(b, err)
		}
	}
}
