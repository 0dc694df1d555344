-- +goose Up
-- The memory that the first release's last mark would have left, so that the next one follows from it.

-- That release stored prices, fills and adjustments between marks too. What they made is the change in the
-- positions' value, less what was paid for shares. A split or a change of name costs nothing, and shares that
-- came or went outside trpd count at their last known price, unless a write-off says what they were worth.
-- If no price is known, nothing is assumed.
UPDATE trpd_data.books b SET unmarked = coalesce(nullif(round(
    (SELECT coalesce(sum(qty * price), 0) FROM trpd_data.positions WHERE book = b.name) - e.long_value - e.short_value
    - (SELECT coalesce(sum(qty * price + commission), 0) FROM trpd_data.fills WHERE book = b.name AND id > coalesce((
        SELECT max(id) FROM trpd_data.fills f WHERE book = b.name
            AND (f.at < e.at OR f.at = e.at AND f.run_id <= (
                SELECT max(run_id) FROM trpd_data.equity WHERE book = b.name))), 0))
    - (SELECT coalesce(sum(amount), 0) FROM trpd_data.transfers
       WHERE book = b.name AND kind = 'write_off' AND at > e.at)
    - (SELECT coalesce(sum(a.qty * coalesce(
           (SELECT price FROM trpd_data.positions p WHERE (p.book, p.symbol) = (a.book, a.symbol)),
           (SELECT t.price FROM trpd_data.runs r JOIN trpd_data.targets t ON t.run_id = r.id AND t.symbol = a.symbol
            WHERE r.book = a.book AND t.price > 0 ORDER BY r.id DESC LIMIT 1), 'NaN')), 0)
       FROM trpd_data.adjustments a
       WHERE a.book = b.name AND a.at > e.at AND a.kind IN ('adopt', 'cash_merger') AND NOT EXISTS (
           SELECT FROM trpd_data.breaks k
           WHERE (k.book, k.symbol, k.closed_at, k.resolution) = (a.book, a.symbol, a.at, 'adopted')
               AND (k.code IN ('jump', 'action') OR k.cause LIKE 'probably %split%'))), 2), 'NaN'), 0)
FROM trpd_data.equity e WHERE e.id = (SELECT max(id) FROM trpd_data.equity WHERE book = b.name);

-- The cost of each position, from its fills at their average price. A change of name brings the cost
-- along, and shares that came in any other way count at the next price that a plan gave them.
-- +goose StatementBegin
CREATE FUNCTION trpd_data.cost_before(of_book text, of_symbol text, until timestamptz) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    move record;
    held numeric := 0;
    cost numeric := 0;
BEGIN
    FOR move IN
        SELECT at, 1 AS turn, id, 'fill' AS kind, qty, price, '' AS origin FROM pg_temp.past_fills
        WHERE book = of_book AND symbol = of_symbol AND at < until
        UNION ALL
        SELECT at, 0, id, kind, qty, coalesce(
            (SELECT t.price FROM trpd_data.runs r JOIN trpd_data.targets t ON t.run_id = r.id AND t.symbol = a.symbol
             WHERE r.book = a.book AND r.started_at >= a.at AND t.price > 0 ORDER BY r.id LIMIT 1),
            (SELECT price FROM trpd_data.positions p WHERE (p.book, p.symbol) = (a.book, a.symbol)), 0), origin
        FROM trpd_data.adjustments a WHERE book = of_book AND symbol = of_symbol AND at < until AND qty <> 0
        ORDER BY 1, 2, 3
    LOOP
        cost := CASE
            WHEN move.origin <> '' THEN cost + trpd_data.cost_before(of_book, move.origin, move.at)
            WHEN held * (held + move.qty) <= 0 THEN (held + move.qty) * move.price
            WHEN move.kind = 'split' THEN cost
            WHEN held * move.qty < 0 THEN round(cost * (held + move.qty) / held, 2)
            ELSE cost + move.qty * move.price END;
        held := held + move.qty;
    END LOOP;
    RETURN round(cost, 2);
END $$;
-- +goose StatementEnd
CREATE TEMP TABLE past_fills ON COMMIT DROP AS SELECT book, symbol, id, at, qty, price FROM trpd_data.fills;
CREATE INDEX ON past_fills (book, symbol);

WITH marks AS (
    SELECT b.name AS book, b.others, e.at, e.equity - e.cash - e.long_value - e.short_value AS rest
    FROM trpd_data.books b
    JOIN trpd_data.equity e ON e.id = (SELECT max(id) FROM trpd_data.equity WHERE book = b.name)
), unsettled AS (
    SELECT * FROM trpd_data.breaks WHERE closed_at IS NULL
), own AS (
    -- Shares traded outside trpd were gone from the equity. Those of a corporate action are yet to be booked.
    SELECT p.book, p.symbol, p.qty AS stored, coalesce(k.broker_qty, p.qty) AS qty, p.price,
           trpd_data.cost_before(p.book, p.symbol, 'infinity') AS cost
    FROM trpd_data.positions p LEFT JOIN unsettled k
        ON (k.book, k.symbol, k.stored_qty) = (p.book, p.symbol, p.qty) AND k.cause LIKE '% outside trpd%'
), others AS (
    -- With book.capital the mark noted the account's other holdings. Without, one alone is the rest of the equity.
    SELECT book, key AS symbol, (value ->> 'qty')::numeric AS qty, (value ->> 'price')::numeric AS price
    FROM marks, jsonb_each(nullif(others::jsonb, 'null'))
    UNION ALL
    SELECT book, k.symbol, k.broker_qty, round(
        (m.rest - (SELECT coalesce(sum((qty - stored) * price), 0) FROM own WHERE book = m.book)) / k.broker_qty, 8)
    FROM marks m JOIN unsettled k USING (book)
    WHERE k.code = 'foreign' AND k.broker_qty <> 0 AND m.others::jsonb IN ('{}', 'null')
        AND NOT EXISTS (
            SELECT FROM trpd_data.breaks x WHERE x.book = m.book AND (
                greatest(x.opened_at, x.closed_at) > m.at OR x.closed_at IS NULL AND x.stored_qty = 0 AND x.id <> k.id))
        AND NOT EXISTS (
            SELECT FROM trpd_data.books me JOIN trpd_data.books other USING (broker_kind, account_id)
            WHERE me.name = m.book AND other.name <> m.book AND other.plan_run_id IS NOT NULL)
), lines AS (
    SELECT book, symbol, true AS own, qty, price, CASE
        WHEN qty / stored BETWEEN 0 AND 1 THEN cost * qty / stored
        WHEN qty / stored > 1 THEN cost + (qty - stored) * price
        ELSE qty * price END AS cost
    FROM own
    UNION ALL
    -- What a merger has paid in shares is still counted in the holding that it was paid for.
    SELECT book, symbol, false, qty, price, qty * price FROM others o
    WHERE price > 0 AND (book, symbol) NOT IN (SELECT book, symbol FROM own) AND NOT EXISTS (
        SELECT FROM unsettled paid JOIN unsettled merged USING (book, cause)
        WHERE (paid.book, paid.symbol) = (o.book, o.symbol) AND merged.stored_qty <> 0)
)
UPDATE trpd_data.books b SET memory = jsonb_build_object(
    -- An outside broker dates a payment by its day, and the mark has counted those of its own.
    'began', coalesce((
        SELECT CASE b.broker_kind WHEN 'paper' THEN at
            ELSE ((at AT TIME ZONE 'America/New_York')::date + 1)::timestamp AT TIME ZONE 'America/New_York' END
        FROM marks WHERE book = b.name), b.reconciled_at, now()),
    'fill_id', (SELECT coalesce(max(id), 0) FROM trpd_data.fills WHERE book = b.name),
    'lines', (
        SELECT coalesce(jsonb_agg(jsonb_build_object(
            'symbol', symbol, 'own', own, 'qty', qty, 'price', price,
            'value', round(qty * price, 2), 'cost', round(cost, 2)
        ) ORDER BY symbol COLLATE "C"), '[]') FROM lines WHERE book = b.name))
WHERE name IN (SELECT book FROM marks UNION SELECT book FROM own);

DROP FUNCTION trpd_data.cost_before;
ALTER TABLE trpd_data.books DROP others;
