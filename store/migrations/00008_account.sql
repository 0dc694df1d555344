-- +goose Up
-- What the view of the account stores. No earlier mark is rewritten.

ALTER TABLE trpd_data.books
    -- What the last view of the account leaves for the next, and what it could not be sure of.
    ADD memory jsonb,
    ADD doubts text[] NOT NULL DEFAULT '{}',
    -- What the stored positions made between the first release's last mark and the upgrade.
    ADD unmarked numeric NOT NULL DEFAULT 0,
    -- The loss guard that has fired is the drawdown's, so the next resume moves the peak.
    ADD tripped_drawdown boolean NOT NULL DEFAULT false,
    -- Someone has resumed the book since the last mark.
    ADD resumed boolean NOT NULL DEFAULT false,
    -- Counts an operator's changes of state.
    ADD revision bigint NOT NULL DEFAULT 0,
    -- Orders of another trpd up to this time have been accepted.
    ADD acknowledged_at timestamptz;

UPDATE trpd_data.books b SET tripped_drawdown = coalesce((
    SELECT message LIKE 'a drawdown%' FROM trpd_data.events
    WHERE book = b.name AND kind = 'halt' AND actor = 'trpd' ORDER BY id DESC LIMIT 1), false)
WHERE tripped;

-- ledger.Mark says what each column holds. Those that can be null are so in the first release's rows.
ALTER TABLE trpd_data.equity
    ADD regular boolean NOT NULL DEFAULT true,
    ADD reported numeric,
    ADD gap numeric NOT NULL DEFAULT 0,
    ADD assumed numeric NOT NULL DEFAULT 0,
    ADD profit numeric NOT NULL DEFAULT 0,
    ADD at_risk numeric NOT NULL DEFAULT 0,
    ADD day_reset boolean NOT NULL DEFAULT false,
    ADD units float8,
    ADD base_at timestamptz,
    ADD drawdown float8,
    ADD day_return float8;

CREATE VIEW trpd_data.marks AS SELECT
    id, book, run_id, at, regular, equity, cash, long_value, short_value, capital, flow, gap, assumed, profit, at_risk,
    reset, day_reset, growth, peak, day_base,
    coalesce(reported, equity) AS reported,
    coalesce(units, greatest(equity, 0)::float8 / growth) AS units,
    coalesce(base_at, at) AS base_at,
    coalesce(drawdown, 1 - growth / peak) AS drawdown,
    coalesce(day_return, growth / day_base - 1) AS day_return
FROM trpd_data.equity;

ALTER TABLE trpd_data.transfers
    ADD kind text NOT NULL DEFAULT 'transfer',
    ADD symbol text NOT NULL DEFAULT '',
    -- The broker no longer lists it.
    ADD canceled boolean NOT NULL DEFAULT false;
-- The first release booked what a paper account ignored under a random id, which no broker lists.
UPDATE trpd_data.transfers t SET kind = 'write_off'
WHERE EXISTS (SELECT FROM trpd_data.adjustments WHERE book = t.book AND at = t.at) AND id ~ '^[0-9a-f-]{36}$';
CREATE INDEX ON trpd_data.transfers (book, at);

-- What each symbol made on each day. The empty symbol has the rest of the change in equity.
CREATE TABLE trpd_data.profits (
    book   text NOT NULL REFERENCES trpd_data.books,
    day    date NOT NULL,
    symbol text NOT NULL,
    short  boolean NOT NULL,
    sector text NOT NULL,
    amount numeric NOT NULL,
    PRIMARY KEY (book, day, symbol, short)
);

ALTER TABLE trpd_data.runs
    -- A flatten that has been cancelled.
    ADD withdrawn boolean NOT NULL DEFAULT false,
    -- Why the plan only reduces, if it does.
    ADD restraint text NOT NULL DEFAULT '';

-- An order to close positions, which stands until they are closed. No symbols means all.
CREATE TABLE trpd_data.flattens (
    book     text PRIMARY KEY REFERENCES trpd_data.books,
    symbols  text[] NOT NULL,
    actor    text NOT NULL,
    reason   text NOT NULL,
    since    timestamptz NOT NULL,
    tries    integer NOT NULL,
    tried_at timestamptz NOT NULL
);
-- Flattens go on if their orders are still waiting, or if they were cut off and nobody has resumed the book.
INSERT INTO trpd_data.flattens
SELECT b.name, CASE WHEN b.state <> 'active' AND bool_or(t.whole) THEN '{}'
                    ELSE array_agg(DISTINCT symbol ORDER BY symbol) END,
       'trpd', '', min(r.started_at), 0, max(r.started_at)
FROM trpd_data.books b JOIN trpd_data.runs r ON r.book = b.name AND r.kind = 'flatten', LATERAL (
    SELECT symbol, reason, bool_and(reason = 'flattened') OVER () AS whole FROM trpd_data.targets WHERE run_id = r.id) t
WHERE t.reason = 'flattened' AND (
    EXISTS (SELECT FROM trpd_data.orders WHERE run_id = r.id AND status IN ('unknown', 'working'))
    OR r.id = b.plan_run_id AND r.status IN ('running', 'interrupted') AND NOT r.stopped_by_hand
        AND NOT (b.state = 'active' AND coalesce(b.state_at > r.started_at, false)))
GROUP BY b.name;

-- The book's holdings: the stored positions, and what the last view found the broker to hold beyond them.
CREATE VIEW trpd_data.holdings AS SELECT
    b.name AS book, h.symbol, h.qty, h.broker_qty, h.price, round(h.broker_qty * h.price, 2) AS value, round(CASE
        WHEN h.marked_qty * h.broker_qty <= 0 THEN h.broker_qty * h.price
        WHEN abs(h.broker_qty) <= abs(h.marked_qty) THEN h.cost * h.broker_qty / h.marked_qty
        ELSE h.cost + (h.broker_qty - h.marked_qty) * h.price END, 2) AS cost
FROM trpd_data.books b, LATERAL (
    SELECT symbol, coalesce(p.qty, 0) AS qty, coalesce(p.qty, 0) + coalesce(l.outside, 0) AS broker_qty,
           coalesce(p.price, l.price) AS price, coalesce(l.qty, 0) AS marked_qty, l.cost
    FROM (SELECT * FROM trpd_data.positions WHERE book = b.name) p FULL JOIN (
        SELECT * FROM jsonb_to_recordset(nullif(b.memory -> 'lines', 'null'))
            AS (symbol text, own boolean, qty numeric, price numeric, cost numeric, outside numeric)
        WHERE own) l USING (symbol)) h
WHERE h.qty <> 0 OR h.broker_qty <> 0;

CREATE OR REPLACE VIEW trpd.status AS SELECT
    b.name AS book,
    b.state,
    b.state_reason,
    b.state_by,
    b.state_at,
    b.broker_kind AS broker,
    b.account_id AS account,
    d.leader,
    d.heartbeat_at,
    d.next_run_at,
    r.id AS last_run_id,
    r.status AS last_run_status,
    r.started_at AS last_run_at,
    (SELECT finished_at FROM trpd_data.runs WHERE book = b.name AND status = 'done' ORDER BY id DESC LIMIT 1) AS last_done_at,
    b.plan_run_id,
    e.at AS marked_at,
    e.equity,
    ((e.long_value - e.short_value) / nullif(coalesce(nullif(e.capital, 0), e.equity), 0))::float8 AS gross,
    ((e.long_value + e.short_value) / nullif(coalesce(nullif(e.capital, 0), e.equity), 0))::float8 AS net,
    CASE WHEN e.reset THEN 0 ELSE e.drawdown END AS drawdown,
    (SELECT count(*) FROM trpd_data.positions WHERE book = b.name) AS positions,
    (SELECT count(*) FROM trpd_data.orders WHERE book = b.name AND status IN ('unknown', 'working')) AS open_orders,
    (SELECT count(*) FROM trpd_data.breaks WHERE book = b.name AND closed_at IS NULL) AS open_breaks,
    (SELECT coalesce(sum(amount), 0) FROM trpd_data.profits
     WHERE book = b.name AND day = (e.at AT TIME ZONE 'America/New_York')::date AND (e.capital = 0 OR symbol <> '')
     HAVING e.at IS NOT NULL) AS day_profit,
    b.doubts,
    (SELECT since FROM trpd_data.flattens WHERE book = b.name) AS flatten_since,
    p.volatility AS predicted_volatility,
    p.beta
FROM trpd_data.books b
LEFT JOIN trpd_data.runs p ON p.id = b.plan_run_id
LEFT JOIN trpd_data.daemons d ON d.book = b.name
LEFT JOIN LATERAL (SELECT id, status, started_at FROM trpd_data.runs WHERE book = b.name ORDER BY id DESC LIMIT 1) r ON true
LEFT JOIN LATERAL (SELECT * FROM trpd_data.marks WHERE book = b.name ORDER BY id DESC LIMIT 1) e ON true;
COMMENT ON COLUMN trpd.status.day_profit IS 'Dollars made on the day of that mark, net of flows. With book.capital, by the book''s own symbols.';
COMMENT ON COLUMN trpd.status.doubts IS 'What that mark could not be sure of, one sentence each.';
COMMENT ON COLUMN trpd.status.flatten_since IS 'When a flatten that is not finished was ordered.';
COMMENT ON COLUMN trpd.status.predicted_volatility IS 'Yearly volatility predicted for the current plan, or null.';
COMMENT ON COLUMN trpd.status.beta IS 'Its beta to backtest.benchmark, or null.';

CREATE OR REPLACE VIEW trpd.positions AS SELECT
    h.book,
    h.symbol,
    h.qty,
    h.price,
    h.value,
    (h.broker_qty * h.price / nullif(e.capital, 0))::float8 AS weight,
    t.target_qty,
    t.weight AS target_weight,
    coalesce(t.sector, '') AS sector,
    EXISTS (SELECT FROM trpd_data.breaks k WHERE k.book = h.book AND k.symbol = h.symbol AND k.closed_at IS NULL) AS locked,
    h.broker_qty,
    h.cost AS cost_basis,
    h.value - h.cost AS unrealised
FROM trpd_data.holdings h
JOIN trpd_data.books b ON b.name = h.book
LEFT JOIN trpd_data.targets t ON t.run_id = b.plan_run_id AND t.symbol = h.symbol
LEFT JOIN (
    SELECT name, (SELECT coalesce(nullif(capital, 0), equity) FROM trpd_data.equity WHERE book = name ORDER BY id DESC LIMIT 1) AS capital
    FROM trpd_data.books OFFSET 0
) e ON e.name = h.book;
COMMENT ON COLUMN trpd.positions.qty IS 'Shares by trpd''s records; negative for a short.';
COMMENT ON COLUMN trpd.positions.value IS 'broker_qty times price.';
COMMENT ON COLUMN trpd.positions.broker_qty IS 'Shares really held. It differs from qty only during a break.';
COMMENT ON COLUMN trpd.positions.cost_basis IS 'What those shares cost at their average price; negative for a short.';
COMMENT ON COLUMN trpd.positions.unrealised IS 'value less cost_basis.';

CREATE OR REPLACE VIEW trpd.equity AS SELECT
    book,
    at,
    run_id,
    equity,
    cash,
    long_value,
    short_value,
    ((long_value - short_value) / nullif(coalesce(nullif(capital, 0), equity), 0))::float8 AS gross,
    ((long_value + short_value) / nullif(coalesce(nullif(capital, 0), equity), 0))::float8 AS net,
    flow,
    growth,
    drawdown,
    reported AS reported_equity,
    regular AS regular_hours
FROM trpd_data.marks;
COMMENT ON COLUMN trpd.equity.equity IS 'Account equity in dollars, as far as it can be believed.';
COMMENT ON COLUMN trpd.equity.reported_equity IS 'Account equity as the broker gave it.';
COMMENT ON COLUMN trpd.equity.regular_hours IS 'Whether the market was open. Only such marks set a peak or halt the book.';
