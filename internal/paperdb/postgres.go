package paperdb

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/broker"
)

// New returns the storage of a book's account in schema trpd_paper of a migrated database. Every
// read and every commit is a single statement, so it is atomic and takes one round trip.
func New(pool *pgxpool.Pool, book string) Storage { return postgres{pool: pool, book: book} }

type postgres struct {
	pool *pgxpool.Pool
	book string
}

const loadSQL = `
SELECT id, version, cash::text, accrued_to,
    (SELECT json_agg(h) FROM trpd_paper.holdings h WHERE book = $1),
    (SELECT json_agg(o ORDER BY id) FROM trpd_paper.orders o WHERE book = $1 AND status = 'working'),
    (SELECT json_agg(s ORDER BY id) FROM trpd_paper.settlements s WHERE book = $1 AND watched)
FROM trpd_paper.accounts WHERE book = $1`

func (s postgres) Load(ctx context.Context) (State, error) {
	var b Balance
	var holdings []holdingRow
	var working []orderRow
	var watched []settlementRow
	err := s.pool.QueryRow(ctx, loadSQL, s.book).
		Scan(&b.ID, &b.Version, &b.Cash, &b.AccruedTo, &holdings, &working, &watched)
	if errors.Is(err, pgx.ErrNoRows) {
		return State{}, nil
	}
	return State{
		Balance: b, Holdings: each(holdings, holdingRow.holding), Working: each(working, orderRow.ticket),
		Watched: each(watched, settlementRow.settlement),
	}, err
}

func (s postgres) Balance(ctx context.Context) (Balance, error) {
	var b Balance
	err := s.pool.QueryRow(ctx, `SELECT id, version, cash::text, accrued_to FROM trpd_paper.accounts WHERE book = $1`,
		s.book).
		Scan(&b.ID, &b.Version, &b.Cash, &b.AccruedTo)
	if errors.Is(err, pgx.ErrNoRows) {
		return Balance{}, nil
	}
	return b, err
}

// In commitSQL, account has a row only if the change is the next version, and every other write
// is joined to it. Its row lock makes concurrent commits take turns.
const commitSQL = `
WITH opened AS (
    INSERT INTO trpd_paper.accounts (book, id, version, cash, accrued_to)
    SELECT $1::text, $2::text, $3::bigint, $4::text::numeric, $5::timestamptz WHERE $3 = 1
    ON CONFLICT DO NOTHING RETURNING book
), changed AS (
    UPDATE trpd_paper.accounts SET version = $3, cash = $4::numeric, accrued_to = $5
    WHERE book = $1 AND id = $2 AND version = $3 - 1 RETURNING book
), account AS (
    TABLE opened UNION ALL TABLE changed
), held AS (
    INSERT INTO trpd_paper.holdings (book, symbol, qty, mark, mark_prior, mark_at)
    SELECT a.book, symbol, qty, mark, mark_prior, mark_at
    FROM account a, json_populate_recordset(NULL::trpd_paper.holdings, $6)
    ON CONFLICT (book, symbol) DO UPDATE
    SET qty = excluded.qty, mark = excluded.mark, mark_prior = excluded.mark_prior, mark_at = excluded.mark_at
), closed AS (
    DELETE FROM trpd_paper.holdings
    WHERE cardinality($7::text[]) > 0 AND book = (TABLE account) AND symbol = ANY ($7)
), ordered AS (
    INSERT INTO trpd_paper.orders (book, id, client_id, symbol, intent, qty, limit_price, on_close,
        status, reserved, price, commission, submitted_at, expires_at)
    SELECT a.book, id, client_id, symbol, intent, qty, limit_price, on_close,
        status, reserved, price, commission, submitted_at, expires_at
    FROM account a, json_populate_recordset(NULL::trpd_paper.orders, $8)
    ON CONFLICT (book, id) DO UPDATE
    SET status = excluded.status, price = excluded.price, commission = excluded.commission
), split AS (
    INSERT INTO trpd_paper.splits (book, id, symbol, effective, old_rate, new_rate)
    SELECT a.book, id, symbol, effective, old_rate, new_rate
    FROM account a, json_populate_recordset(NULL::trpd_paper.splits, $9)
), settled AS (
    INSERT INTO trpd_paper.settlements (book, id, symbol, effective, qty, mark, mark_prior, mark_at, watched)
    SELECT a.book, id, symbol, effective, qty, mark, mark_prior, mark_at, watched
    FROM account a, json_populate_recordset(NULL::trpd_paper.settlements, $10)
    ON CONFLICT (book, id) DO UPDATE SET watched = excluded.watched
), paid AS (
    INSERT INTO trpd_paper.payments (book, id, at, symbol, amount)
    SELECT a.book, id, at, symbol, amount FROM account a, json_populate_recordset(NULL::trpd_paper.payments, $11)
)
SELECT EXISTS (TABLE account)`

func (s postgres) Commit(ctx context.Context, c Change) error {
	held, closed := []holdingRow{}, []string{}
	for _, h := range c.Holdings {
		if h.Qty.IsZero() {
			closed = append(closed, h.Symbol)
		} else {
			held = append(held, rowOfHolding(h))
		}
	}
	holdings, holdingsErr := json.Marshal(held)
	orders, ordersErr := json.Marshal(each(c.Orders, rowOfTicket))
	splits, splitsErr := json.Marshal(each(c.Splits, func(s Split) splitRow { return splitRow(s) }))
	settlements, settlementsErr := json.Marshal(each(c.Settlements, rowOfSettlement))
	payments, paymentsErr := json.Marshal(each(c.Payments, func(p broker.Payment) paymentRow { return paymentRow(p) }))
	if err := errors.Join(holdingsErr, ordersErr, splitsErr, settlementsErr, paymentsErr); err != nil {
		return err
	}
	var stored bool
	err := s.pool.QueryRow(ctx, commitSQL, s.book, c.ID, c.Version, c.Cash.String(), c.AccruedTo,
		string(holdings), closed, string(orders), string(splits), string(settlements), string(payments)).Scan(&stored)
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.ConstraintName == "client_id_unique" {
		return broker.ErrDuplicate
	}
	if err == nil && !stored {
		return ErrConflict
	}
	return err
}

func (s postgres) Order(ctx context.Context, ref broker.Ref) (Ticket, error) {
	column, key := "id", ref.ID
	if key == "" {
		column, key = "client_id", ref.ClientID
	}
	if !utf8.ValidString(key) || strings.ContainsRune(key, 0) { // Postgres has no such text.
		return Ticket{}, broker.ErrNotFound
	}
	rows, err := query[orderRow](ctx, s,
		`SELECT to_json(o) FROM trpd_paper.orders o WHERE book = $1 AND `+column+` = $2`, key)
	if err != nil {
		return Ticket{}, err
	}
	if len(rows) == 0 {
		return Ticket{}, broker.ErrNotFound
	}
	return rows[0].ticket(), nil
}

func (s postgres) Orders(ctx context.Context, filter broker.Filter) ([]Ticket, error) {
	sql := `SELECT to_json(o) FROM trpd_paper.orders o WHERE book = $1 AND submitted_at >= $2`
	if filter.WorkingOnly {
		sql += ` AND status = 'working'`
	}
	rows, err := query[orderRow](ctx, s, sql+` ORDER BY submitted_at, id`, filter.Since)
	return each(rows, orderRow.ticket), err
}

func (s postgres) Splits(ctx context.Context) ([]Split, error) {
	rows, err := query[splitRow](ctx, s,
		`SELECT to_json(s) FROM trpd_paper.splits s WHERE book = $1 ORDER BY effective, id`)
	return each(rows, func(r splitRow) Split { return Split(r) }), err
}

func (s postgres) Settlements(ctx context.Context) ([]Settlement, error) {
	rows, err := query[settlementRow](ctx, s,
		`SELECT to_json(s) FROM trpd_paper.settlements s WHERE book = $1 ORDER BY id`)
	return each(rows, settlementRow.settlement), err
}

func (s postgres) Payments(ctx context.Context, since time.Time) ([]broker.Payment, error) {
	rows, err := query[paymentRow](ctx, s,
		`SELECT to_json(p) FROM trpd_paper.payments p WHERE book = $1 AND at >= $2 ORDER BY at, id COLLATE "C"`, since)
	return each(rows, func(r paymentRow) broker.Payment { return broker.Payment(r) }), err
}

// query runs a statement whose first parameter is the book, and whose rows are JSON.
func query[Row any](ctx context.Context, s postgres, sql string, args ...any) ([]Row, error) {
	rows, err := s.pool.Query(ctx, sql, append([]any{s.book}, args...)...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowTo[Row])
}
