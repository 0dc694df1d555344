-- +goose Up
-- The named sleeves of each plan, and what they made since the last plan that traded. One that has
-- been removed has a last row, with a share of 0. ledger.Sleeve says what the columns hold.
CREATE TABLE trpd_data.sleeves (
    run_id      bigint NOT NULL REFERENCES trpd_data.runs,
    sleeve      text NOT NULL,
    share       float8 NOT NULL,
    profit      numeric NOT NULL,
    -- All that the account had made by then, which spares the view a sum over each period.
    book_profit numeric NOT NULL,
    -- json keeps every digit as it was written.
    state       json NOT NULL,
    PRIMARY KEY (run_id, sleeve)
);

CREATE VIEW trpd.sleeves AS SELECT b.name AS book, p.* FROM trpd_data.books b, LATERAL (
    WITH ends AS (
        SELECT r.id, r.started_at AS at, r.trading_day AS day, min(s.book_profit) AS total, sum(s.profit) AS explained
        FROM trpd_data.runs r JOIN trpd_data.sleeves s ON s.run_id = r.id WHERE r.book = b.name AND r.began GROUP BY r.id
        UNION ALL
        SELECT NULL, e.at, (e.at AT TIME ZONE 'America/New_York')::date,
               (SELECT coalesce(sum(amount), 0) FROM trpd_data.monthly_profits WHERE book = b.name), 0
        FROM (SELECT at FROM trpd_data.equity WHERE book = b.name ORDER BY id DESC LIMIT 1) e
    ), periods AS (
        SELECT lag(id) OVER w AS opened_by, lag(at) OVER w AS since, id, at, day,
               total - coalesce(lag(total) OVER w, 0) - explained AS rest
        FROM ends WINDOW w AS (ORDER BY id NULLS LAST)
    )
    SELECT day, s.sleeve, s.profit AS pnl, was.share, opened_by AS run_id, since AS from_at, at AS to_at
    FROM periods JOIN trpd_data.sleeves s ON s.run_id = id
    JOIN trpd_data.sleeves was ON was.run_id = opened_by AND was.sleeve = s.sleeve AND was.share > 0
    UNION ALL
    SELECT day, NULL, rest, NULL, opened_by, since, at FROM periods WHERE opened_by IS NOT NULL OR rest <> 0
) p;
COMMENT ON VIEW trpd.sleeves IS 'What each sleeve made from one plan to the next. The rows sum to those of trpd.pnl.';
COMMENT ON COLUMN trpd.sleeves.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.sleeves.day IS 'New York date of to_at.';
COMMENT ON COLUMN trpd.sleeves.sleeve IS 'Null for the remainder.';
COMMENT ON COLUMN trpd.sleeves.pnl IS 'Dollars.';
COMMENT ON COLUMN trpd.sleeves.share IS 'Its share of capital.';
COMMENT ON COLUMN trpd.sleeves.run_id IS 'The run that began the period.';
COMMENT ON COLUMN trpd.sleeves.from_at IS 'When it did.';
COMMENT ON COLUMN trpd.sleeves.to_at IS 'The next plan, or else the last mark.';
