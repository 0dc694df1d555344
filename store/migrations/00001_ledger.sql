-- +goose Up
-- The ledger. These tables are private; the views in schema trpd are the stable interface.

CREATE TABLE trpd_data.books (
    name          text PRIMARY KEY,
    broker_kind   text NOT NULL DEFAULT '',
    account_id    text NOT NULL DEFAULT '',
    state         text NOT NULL DEFAULT 'active' CHECK (state IN ('active', 'reduce_only', 'halted')),
    state_reason  text NOT NULL DEFAULT '',
    state_by      text NOT NULL DEFAULT '',
    state_at      timestamptz,
    -- A loss guard has fired, so the next resume starts the loss measures afresh.
    tripped       boolean NOT NULL DEFAULT false,
    -- The latest run that was cleared to trade.
    plan_run_id   bigint,
    reconciled_at timestamptz,
    -- What else the account held at the latest mark, by symbol.
    others        json NOT NULL DEFAULT '{}'
);

-- What runs were computed from. data is compressed with the row base_id as its dictionary.
CREATE TABLE trpd_data.inputs (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book    text NOT NULL REFERENCES trpd_data.books,
    hash    bytea NOT NULL,
    base_id bigint REFERENCES trpd_data.inputs,
    data    bytea NOT NULL,
    UNIQUE (book, hash)
);
ALTER TABLE trpd_data.inputs ALTER data SET STORAGE EXTERNAL;

CREATE TABLE trpd_data.runs (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book        text NOT NULL REFERENCES trpd_data.books,
    kind        text NOT NULL,
    status      text NOT NULL,
    message     text NOT NULL DEFAULT '',
    method      text NOT NULL DEFAULT '',
    trading_day date NOT NULL,
    slot        timestamptz,
    -- The run pretended to be at the close of trading_day.
    as_of       boolean NOT NULL DEFAULT false,
    started_at  timestamptz NOT NULL,
    finished_at timestamptz,
    -- Whether the plan has been cleared to trade.
    began       boolean NOT NULL DEFAULT false,
    -- Hash of the inputs and of the settings that shape the book.
    fingerprint text NOT NULL DEFAULT '',
    -- Random, so that client order ids differ between databases and between copies of one.
    token       text NOT NULL DEFAULT '',
    version     text NOT NULL DEFAULT '',
    input_id    bigint REFERENCES trpd_data.inputs,
    settings    jsonb,
    account     json,
    notes       text[] NOT NULL DEFAULT '{}',
    capital     numeric NOT NULL DEFAULT 0,
    gross       float8 NOT NULL DEFAULT 0,
    net         float8 NOT NULL DEFAULT 0,
    turnover    float8 NOT NULL DEFAULT 0,
    planned     numeric NOT NULL DEFAULT 0,
    expires_at  timestamptz,
    approved_by text NOT NULL DEFAULT '',
    -- Totals over the run's orders and fills, kept here so that years of runs read quickly.
    orders      integer NOT NULL DEFAULT 0,
    traded      numeric NOT NULL DEFAULT 0,
    slippage    numeric NOT NULL DEFAULT 0,
    commission  numeric NOT NULL DEFAULT 0
);
CREATE INDEX ON trpd_data.runs (book, id);
CREATE INDEX ON trpd_data.runs (book, trading_day);
CREATE INDEX ON trpd_data.runs (book, slot) WHERE slot IS NOT NULL;
CREATE INDEX ON trpd_data.runs (book) WHERE status IN ('running', 'interrupted', 'awaiting_approval', 'approved');

CREATE TABLE trpd_data.targets (
    run_id     bigint NOT NULL REFERENCES trpd_data.runs,
    symbol     text NOT NULL,
    sector     text NOT NULL,
    in_feed    boolean NOT NULL,
    frozen     boolean NOT NULL,
    signal     float8 NOT NULL,
    factor     float8 NOT NULL,
    raw_weight float8 NOT NULL,
    weight     float8 NOT NULL,
    price      numeric NOT NULL,
    held_qty   numeric NOT NULL,
    target_qty numeric NOT NULL,
    goal_qty   numeric NOT NULL,
    reason     text NOT NULL,
    steps      json,
    PRIMARY KEY (run_id, symbol)
);

CREATE TABLE trpd_data.tree (
    run_id   bigint NOT NULL REFERENCES trpd_data.runs,
    -- Parents come before their children.
    seq      integer NOT NULL,
    node     text NOT NULL,
    parent   text,
    depth    integer NOT NULL,
    children integer NOT NULL,
    alpha    float8 NOT NULL,
    factor   float8 NOT NULL,
    PRIMARY KEY (run_id, seq)
);

CREATE TABLE trpd_data.orders (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    client_order_id text NOT NULL UNIQUE,
    book            text NOT NULL,
    run_id          bigint NOT NULL REFERENCES trpd_data.runs,
    symbol          text NOT NULL,
    leg             integer NOT NULL,
    attempt         integer NOT NULL,
    intent          text NOT NULL CHECK (intent IN ('buy_to_open', 'buy_to_close', 'sell_to_open', 'sell_to_close')),
    qty             numeric NOT NULL CHECK (qty > 0),
    limit_price     numeric NOT NULL DEFAULT 0,
    on_close        boolean NOT NULL DEFAULT false,
    plan_price      numeric NOT NULL,
    status          text NOT NULL,
    detail          text NOT NULL DEFAULT '',
    broker_id       text NOT NULL DEFAULT '',
    filled_qty      numeric NOT NULL DEFAULT 0 CHECK (filled_qty >= 0),
    avg_price       numeric NOT NULL DEFAULT 0,
    commission      numeric NOT NULL DEFAULT 0,
    sent_at         timestamptz,
    last_sent_at    timestamptz,
    ended_at        timestamptz
);
CREATE INDEX ON trpd_data.orders (run_id);
CREATE INDEX ON trpd_data.orders (book, symbol) WHERE status = 'void';
-- The last line of defence against a doubled order: one open order a symbol.
CREATE UNIQUE INDEX one_open_order_a_symbol ON trpd_data.orders (book, symbol) WHERE status IN ('unknown', 'working');

CREATE TABLE trpd_data.fills (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book       text NOT NULL,
    run_id     bigint NOT NULL,
    order_id   bigint NOT NULL REFERENCES trpd_data.orders,
    symbol     text NOT NULL,
    -- Negative for a sale.
    qty        numeric NOT NULL CHECK (qty <> 0),
    price      numeric NOT NULL,
    plan_price numeric NOT NULL,
    commission numeric NOT NULL,
    at         timestamptz NOT NULL
);
CREATE INDEX ON trpd_data.fills (run_id);
CREATE INDEX ON trpd_data.fills (book, at);

-- Changes to positions that are not fills: corporate actions and adopted quantities.
CREATE TABLE trpd_data.adjustments (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book      text NOT NULL REFERENCES trpd_data.books,
    symbol    text NOT NULL,
    kind      text NOT NULL,
    qty       numeric NOT NULL,
    action_id text,
    -- The symbol that the shares came from, after a change of name.
    origin    text NOT NULL DEFAULT '',
    at        timestamptz NOT NULL,
    UNIQUE (book, action_id, symbol)
);

-- Always the sum of fills and adjustments. A flat symbol has no row.
CREATE TABLE trpd_data.positions (
    book     text NOT NULL REFERENCES trpd_data.books,
    symbol   text NOT NULL,
    qty      numeric NOT NULL,
    price    numeric NOT NULL,
    asset_id text NOT NULL DEFAULT '',
    PRIMARY KEY (book, symbol)
);

CREATE TABLE trpd_data.breaks (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book       text NOT NULL REFERENCES trpd_data.books,
    symbol     text NOT NULL,
    stored_qty numeric NOT NULL,
    broker_qty numeric NOT NULL,
    cause      text NOT NULL,
    opened_at  timestamptz NOT NULL,
    closed_at  timestamptz,
    resolution text
);
CREATE UNIQUE INDEX ON trpd_data.breaks (book, symbol) WHERE closed_at IS NULL;

CREATE TABLE trpd_data.equity (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book        text NOT NULL REFERENCES trpd_data.books,
    run_id      bigint,
    at          timestamptz NOT NULL,
    equity      numeric NOT NULL,
    cash        numeric NOT NULL,
    long_value  numeric NOT NULL,
    short_value numeric NOT NULL,
    -- book.capital, or 0 when capital is the equity.
    capital     numeric NOT NULL,
    -- Deposits less withdrawals since the previous mark.
    flow        numeric NOT NULL,
    -- What the account's other holdings made since the previous mark. 0 when capital is the equity.
    others_gain numeric NOT NULL DEFAULT 0,
    -- The value of one dollar, net of flows; its high-water mark; and its value the day before.
    growth      float8 NOT NULL,
    peak        float8 NOT NULL,
    day_base    float8 NOT NULL,
    -- An operator accepted the losses so far: peak and day_base start again here.
    reset       boolean NOT NULL DEFAULT false
);
CREATE INDEX ON trpd_data.equity (book, id);
CREATE INDEX ON trpd_data.equity (book, at);

CREATE TABLE trpd_data.transfers (
    book    text NOT NULL REFERENCES trpd_data.books,
    id      text NOT NULL,
    at      timestamptz NOT NULL,
    amount  numeric NOT NULL,
    -- Whether a mark's flow includes it yet.
    counted boolean NOT NULL DEFAULT false,
    PRIMARY KEY (book, id)
);

CREATE TABLE trpd_data.exposures (
    run_id      bigint NOT NULL REFERENCES trpd_data.runs,
    sector      text NOT NULL,
    long_value  numeric NOT NULL,
    short_value numeric NOT NULL,
    PRIMARY KEY (run_id, sector)
);

CREATE TABLE trpd_data.events (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    book    text NOT NULL REFERENCES trpd_data.books,
    at      timestamptz NOT NULL,
    kind    text NOT NULL,
    actor   text NOT NULL,
    run_id  bigint,
    symbol  text,
    message text NOT NULL,
    -- Still to be sent to the webhook.
    alert   boolean NOT NULL
);
CREATE INDEX ON trpd_data.events (book, id);
CREATE INDEX ON trpd_data.events (book) WHERE alert;

CREATE TABLE trpd_data.daemons (
    book         text PRIMARY KEY REFERENCES trpd_data.books,
    leader       text NOT NULL,
    heartbeat_at timestamptz NOT NULL,
    next_run_at  timestamptz,
    -- Every slot of the schedule up to this time has been dealt with.
    handled_to   timestamptz NOT NULL
);
