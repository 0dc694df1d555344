-- +goose Up
-- What trp.half_life carries from a run to the next. The sleeve is empty for the whole book.
CREATE TABLE trpd_data.smoothed (
    run_id  bigint NOT NULL REFERENCES trpd_data.runs,
    sleeve  text NOT NULL,
    -- Factors by symbol. json keeps every digit as it was written.
    factors json NOT NULL,
    PRIMARY KEY (run_id, sleeve)
);

ALTER TABLE trpd_data.runs ADD volatility float8, ADD beta float8;

CREATE OR REPLACE VIEW trpd.runs AS SELECT
    book, id, kind, status, message, method, trading_day, slot, started_at, finished_at, capital, gross, net, turnover,
    planned, traded, orders, notes, expires_at, approved_by, settings, version,
    volatility AS predicted_volatility,
    beta
FROM trpd_data.runs;
COMMENT ON COLUMN trpd.runs.predicted_volatility IS 'Yearly volatility predicted for the planned book, or null.';
COMMENT ON COLUMN trpd.runs.beta IS 'Its beta to backtest.benchmark, or null.';
