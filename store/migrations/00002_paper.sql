-- +goose Up
-- The built-in broker's own records. Nothing here refers to the ledger, which is checked against
-- them as it would be against any broker's.

CREATE SCHEMA trpd_paper;

CREATE TABLE trpd_paper.accounts (
    book       text PRIMARY KEY,
    id         text NOT NULL UNIQUE,
    -- Every change raises it by one, and is refused unless it was computed from the last.
    version    bigint NOT NULL,
    cash       numeric NOT NULL,
    -- Borrow cost has been charged up to this New York midnight.
    accrued_to timestamptz NOT NULL
);

CREATE TABLE trpd_paper.holdings (
    book       text NOT NULL REFERENCES trpd_paper.accounts ON DELETE CASCADE,
    symbol     text NOT NULL,
    qty        numeric NOT NULL CHECK (qty <> 0),
    mark       numeric NOT NULL CHECK (mark > 0),
    -- The price one row before the mark, or 0. A split restates both.
    mark_prior numeric NOT NULL,
    mark_at    timestamptz NOT NULL,
    PRIMARY KEY (book, symbol)
);

CREATE TABLE trpd_paper.orders (
    book         text NOT NULL REFERENCES trpd_paper.accounts ON DELETE CASCADE,
    id           text NOT NULL,
    client_id    text NOT NULL,
    symbol       text NOT NULL,
    intent       text NOT NULL,
    qty          numeric NOT NULL CHECK (qty > 0),
    -- 0 for a market order.
    limit_price  numeric NOT NULL,
    on_close     boolean NOT NULL,
    status       text NOT NULL,
    -- The buying power that it takes while it is working.
    reserved     numeric NOT NULL,
    -- Both are 0 until the order fills, which it does at once and in full.
    price        numeric NOT NULL,
    commission   numeric NOT NULL,
    submitted_at timestamptz NOT NULL,
    expires_at   timestamptz NOT NULL,
    PRIMARY KEY (book, id),
    CONSTRAINT client_id_unique UNIQUE (client_id, book)
);
CREATE INDEX ON trpd_paper.orders (submitted_at);
CREATE INDEX ON trpd_paper.orders (book) WHERE status = 'working';

CREATE TABLE trpd_paper.splits (
    book      text NOT NULL REFERENCES trpd_paper.accounts ON DELETE CASCADE,
    id        text NOT NULL,
    symbol    text NOT NULL,
    -- New York midnight on the day when the account applied it.
    effective timestamptz NOT NULL,
    old_rate  numeric NOT NULL,
    new_rate  numeric NOT NULL,
    PRIMARY KEY (book, id)
);
