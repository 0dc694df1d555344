-- +goose Up
-- What the paper broker pays and charges, and the holdings that it has turned into cash.

CREATE TABLE trpd_paper.payments (
    book   text NOT NULL REFERENCES trpd_paper.accounts ON DELETE CASCADE,
    id     text NOT NULL,
    at     timestamptz NOT NULL,
    -- Empty for borrow cost and interest.
    symbol text NOT NULL,
    amount numeric NOT NULL,
    PRIMARY KEY (book, id)
);
CREATE INDEX ON trpd_paper.payments (book, at);

CREATE TABLE trpd_paper.settlements (
    book       text NOT NULL REFERENCES trpd_paper.accounts ON DELETE CASCADE,
    id         text NOT NULL,
    symbol     text NOT NULL,
    -- New York midnight on the day when the account settled it.
    effective  timestamptz NOT NULL,
    qty        numeric NOT NULL,
    -- The price that a share was settled at, and the time of the symbol's last price.
    mark       numeric NOT NULL,
    mark_prior numeric NOT NULL,
    mark_at    timestamptz NOT NULL,
    -- The account still answers for the gap, should the symbol trade again.
    watched    boolean NOT NULL,
    PRIMARY KEY (book, id)
);
