-- +goose Up
-- The views of profit, and what the first release's records can tell of it.

-- Each plan priced the book, so a symbol made the change in its value from one plan to the next, and
-- its fills the distance from the plan's price. Where anything but a split changed its shares, or a
-- paper account ignored one, that stretch stays with no symbol.
WITH priced AS (
    SELECT r.book, t.symbol, t.sector, r.id AS run_id, r.trading_day AS day, t.price, t.held_qty AS held,
           coalesce(f.qty, 0) AS filled, coalesce(f.qty * t.price - f.paid, 0) AS trading
    FROM trpd_data.runs r JOIN trpd_data.targets t ON t.run_id = r.id
    LEFT JOIN (
        SELECT run_id, symbol, sum(qty) AS qty, sum(qty * price + commission) AS paid FROM trpd_data.fills GROUP BY 1, 2
    ) f USING (run_id, symbol)
    WHERE r.began AND t.price > 0 AND NOT t.frozen AND (t.held_qty <> 0 OR f.qty IS NOT NULL)
    UNION ALL
    SELECT p.book, p.symbol, '', NULL, e.day, p.price, p.qty, 0, 0
    FROM trpd_data.positions p JOIN (
        SELECT book, (max(at) AT TIME ZONE 'America/New_York')::date AS day FROM trpd_data.equity GROUP BY 1
    ) e USING (book)
), stretches AS (
    SELECT *, lag(held + filled) OVER w AS was_held, lag(price) OVER w AS was_price, lag(day) OVER w AS was_day,
           coalesce(nullif(sector, ''), lag(sector) OVER w, '') AS known_sector
    FROM priced WINDOW w AS (PARTITION BY book, symbol ORDER BY run_id NULLS LAST)
), made AS (
    SELECT book, day, symbol, coalesce(nullif(held, 0), filled) < 0 AS short, known_sector, trading AS amount
    FROM stretches
    UNION ALL
    SELECT book, day, symbol, was_held < 0, known_sector, held * price - was_held * was_price FROM stretches s
    WHERE was_held <> 0 AND (held = was_held OR EXISTS (
            SELECT FROM trpd_data.adjustments a WHERE (a.book, a.symbol, a.kind, a.qty) = (s.book, s.symbol, 'split', held - was_held)
                AND (a.at AT TIME ZONE 'America/New_York')::date BETWEEN was_day AND day))
        AND NOT EXISTS (
            SELECT FROM trpd_data.adjustments a WHERE (a.book, a.symbol, a.kind) = (s.book, s.symbol, 'split_unapplied')
                AND (a.at AT TIME ZONE 'America/New_York')::date BETWEEN was_day AND day)
)
INSERT INTO trpd_data.profits (book, day, symbol, short, sector, amount)
SELECT book, day, symbol, short, max(known_sector), round(sum(amount), 2) FROM made
GROUP BY 1, 2, 3, 4 HAVING round(sum(amount), 2) <> 0 ORDER BY 1, 2;

INSERT INTO trpd_data.profits (book, day, symbol, short, sector, amount)
SELECT book, day, '', false, '', sum(amount) FROM (
    SELECT book, (at AT TIME ZONE 'America/New_York')::date AS day,
           equity - flow - lag(equity) OVER (PARTITION BY book ORDER BY id) AS amount
    FROM trpd_data.equity
    UNION ALL SELECT book, day, -amount FROM trpd_data.profits
) changes GROUP BY 1, 2 HAVING sum(amount) <> 0;

-- The same profits by month, so that years of them add up quickly.
CREATE TABLE trpd_data.monthly_profits (
    book   text NOT NULL REFERENCES trpd_data.books,
    symbol text NOT NULL,
    month  date NOT NULL,
    short  boolean NOT NULL,
    sector text NOT NULL,
    amount numeric NOT NULL,
    PRIMARY KEY (book, symbol, month, short, sector)
);
INSERT INTO trpd_data.monthly_profits
SELECT book, symbol, date_trunc('month', day)::date, short, sector, sum(amount) FROM trpd_data.profits
GROUP BY 1, 2, 3, 4, 5;

CREATE VIEW trpd.pnl AS SELECT
    book,
    day,
    nullif(symbol, '') AS symbol,
    CASE WHEN symbol <> '' THEN sector END AS sector,
    CASE WHEN short THEN 'short' WHEN symbol <> '' THEN 'long' END AS side,
    amount AS pnl
FROM trpd_data.profits WHERE amount <> 0;
COMMENT ON VIEW trpd.pnl IS 'What each symbol made each day. The rows sum to the change in equity, net of flows.';
COMMENT ON COLUMN trpd.pnl.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.pnl.day IS 'New York date of the marks that showed it.';
COMMENT ON COLUMN trpd.pnl.symbol IS 'Null, with sector and side, for what belongs to none of the book''s.';
COMMENT ON COLUMN trpd.pnl.sector IS 'First-level group, else anchor, else empty.';
COMMENT ON COLUMN trpd.pnl.side IS 'long or short.';
COMMENT ON COLUMN trpd.pnl.pnl IS 'Dollars, after commission and dividends.';

CREATE VIEW trpd.monthly_pnl AS SELECT
    book,
    month,
    nullif(symbol, '') AS symbol,
    CASE WHEN symbol <> '' THEN sector END AS sector,
    CASE WHEN short THEN 'short' WHEN symbol <> '' THEN 'long' END AS side,
    amount AS pnl
FROM trpd_data.monthly_profits WHERE amount <> 0;
COMMENT ON VIEW trpd.monthly_pnl IS 'trpd.pnl by month, which is faster over years.';
COMMENT ON COLUMN trpd.monthly_pnl.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.monthly_pnl.month IS 'Its first day.';
COMMENT ON COLUMN trpd.monthly_pnl.symbol IS 'As above.';
COMMENT ON COLUMN trpd.monthly_pnl.sector IS 'As above.';
COMMENT ON COLUMN trpd.monthly_pnl.side IS 'As above.';
COMMENT ON COLUMN trpd.monthly_pnl.pnl IS 'Dollars.';

-- However many daemons try, a day has one summary.
CREATE UNIQUE INDEX one_summary_a_day ON trpd_data.events (book, ((at AT TIME ZONE 'America/New_York')::date))
WHERE kind = 'daily_summary';
