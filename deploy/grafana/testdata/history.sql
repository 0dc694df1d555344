-- Fills an empty ledger with a daily run of the book main, in which every name trades.
-- The temporary table size has one row: days, names, settings.

-- The keys are right by construction, and checking them would take most of the time.
SET session_replication_role = replica;

CREATE TEMP TABLE names AS
SELECT n, 'S' || lpad(n::text, 4, '0') AS symbol, 'Sector ' || n % 11 AS sector, 1 - 2 * (n % 2) AS side, (20 + n % 80 + 0.25)::numeric AS price
FROM size, generate_series(1, names) n;

-- 252 runs to a year, the last an hour ago.
CREATE TEMP TABLE days AS
SELECT id::bigint, now() - interval '1 hour' - (days - id) * interval '365 days' / 252 AS at, round(1e6 + 137.31 * id, 2) AS equity
FROM size, generate_series(1, days) id;

INSERT INTO trpd_data.books (name, broker_kind, account_id, plan_run_id) SELECT 'main', 'paper', 'PAPER', days FROM size;
INSERT INTO trpd_data.daemons (book, leader, heartbeat_at, handled_to) VALUES ('main', 'host:1', now(), now());

INSERT INTO trpd_data.runs (book, kind, status, method, trading_day, slot, started_at, finished_at, began, settings,
                            capital, gross, net, turnover, planned, orders, traded, slippage)
SELECT 'main', 'rebalance', 'done', 'trp-sector', at::date, at, at, at + interval '3 minutes', true, settings,
       equity, 1, 0, 0.1, equity / 10, names, equity / 10, 21.37
FROM days, size ORDER BY id;

INSERT INTO trpd_data.targets (run_id, symbol, sector, in_feed, frozen, signal, factor, raw_weight, weight, price,
                               held_qty, target_qty, goal_qty, reason)
SELECT d.id, n.* FROM days d, LATERAL (
    SELECT symbol, sector, true, false, side::float8, 0.5::float8, side / 500::float8, side / 500::float8, price,
           (side * 30)::numeric, (side * 33)::numeric, (side * 33)::numeric, '' FROM names WHERE d.id > 0 OFFSET 0) n;

INSERT INTO trpd_data.tree (run_id, seq, node, parent, depth, children, alpha, factor)
SELECT d.id, n.* FROM days d, LATERAL (
    SELECT n, symbol, '@market', 1, 0, 1::float8, 0.5::float8 FROM names WHERE d.id > 0 OFFSET 0) n;

INSERT INTO trpd_data.orders (client_order_id, book, run_id, symbol, leg, attempt, intent, qty, limit_price, plan_price, status,
                              filled_qty, avg_price, sent_at, last_sent_at, ended_at)
SELECT 'main-' || lpad(d.id::text, 5, '0') || '-' || symbol, 'main', d.id, symbol, 1, 1,
       CASE side WHEN 1 THEN 'buy_to_open' ELSE 'sell_to_open' END, 3, price, price, 'filled', 3, price, at, at, at
FROM days d, LATERAL (SELECT * FROM names WHERE d.id > 0 OFFSET 0) n;

INSERT INTO trpd_data.fills (book, run_id, order_id, symbol, qty, price, plan_price, commission, at)
SELECT book, run_id, id, symbol, CASE intent WHEN 'buy_to_open' THEN qty ELSE -qty END, avg_price, plan_price, 0, sent_at
FROM trpd_data.orders;

INSERT INTO trpd_data.positions (book, symbol, qty, price) SELECT 'main', symbol, side * 33, price FROM names;

UPDATE trpd_data.books SET memory = (SELECT jsonb_build_object('lines', jsonb_agg(jsonb_build_object(
    'symbol', symbol, 'own', true, 'qty', side * 33, 'price', price, 'cost', side * 30 * price, 'outside', 0))) FROM names);

-- Longs gain and shorts lose, by amounts that differ from day to day.
INSERT INTO trpd_data.profits (book, day, symbol, short, sector, amount)
SELECT 'main', (at AT TIME ZONE 'America/New_York')::date, n.* FROM days d, LATERAL (
    SELECT symbol, side < 0, sector, side * (n + d.id % 17 + 0.37) FROM names
    UNION ALL SELECT '', false, '', -1.25) n;
INSERT INTO trpd_data.monthly_profits (book, symbol, month, short, sector, amount)
SELECT book, symbol, date_trunc('month', day)::date, short, sector, sum(amount) FROM trpd_data.profits GROUP BY 1, 2, 3, 4, 5;

INSERT INTO trpd_data.exposures (run_id, sector, long_value, short_value)
SELECT id, sector, round(equity / 21, 2), round(-equity / 23, 2) FROM days, (SELECT DISTINCT sector FROM names) s ORDER BY id;

-- The marks that are kept: two a day, and one a minute for the last week.
INSERT INTO trpd_data.equity (book, run_id, at, equity, cash, long_value, short_value, capital, flow, growth, peak, day_base)
SELECT 'main', run_id, at, equity, equity, round(equity * 0.51, 2), round(equity * -0.49, 2), 0, 0, equity / 1e6, equity / 99e4, equity / 1e6
FROM (
    SELECT id AS run_id, at, equity FROM days
    UNION ALL SELECT NULL, at + interval '30 minutes', equity FROM days
    UNION ALL SELECT NULL, now() - m * interval '1 minute', (SELECT max(equity) FROM days) FROM generate_series(1, 7 * 24 * 60) m
) marks ORDER BY at;

INSERT INTO trpd_data.breaks (book, symbol, stored_qty, broker_qty, cause, opened_at, closed_at, resolution)
SELECT 'main', 'S0001', -33, -30, 'a trade that trpd did not make', at, at + interval '10 minutes', 'adopted' FROM days WHERE id % 5 = 0;

INSERT INTO trpd_data.events (book, at, kind, actor, run_id, message, alert)
SELECT 'main', at, kind, 'trpd', id, 'something happened', false FROM days, unnest(ARRAY['break', 'adopt']) kind ORDER BY id;

ANALYZE;
