-- +goose Up
-- The stable interface for dashboards. Columns may be added, never renamed or removed.

CREATE SCHEMA trpd;

CREATE VIEW trpd.status AS SELECT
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
    1 - e.growth / e.peak AS drawdown,
    (SELECT count(*) FROM trpd_data.positions WHERE book = b.name) AS positions,
    (SELECT count(*) FROM trpd_data.orders WHERE book = b.name AND status IN ('unknown', 'working')) AS open_orders,
    (SELECT count(*) FROM trpd_data.breaks WHERE book = b.name AND closed_at IS NULL) AS open_breaks
FROM trpd_data.books b
LEFT JOIN trpd_data.daemons d ON d.book = b.name
LEFT JOIN LATERAL (SELECT id, status, started_at FROM trpd_data.runs WHERE book = b.name ORDER BY id DESC LIMIT 1) r ON true
LEFT JOIN LATERAL (SELECT * FROM trpd_data.equity WHERE book = b.name ORDER BY id DESC LIMIT 1) e ON true;
COMMENT ON VIEW trpd.status IS 'One row a book: its state, its daemon, its last run and its latest mark.';
COMMENT ON COLUMN trpd.status.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.status.state IS 'active, reduce_only or halted.';
COMMENT ON COLUMN trpd.status.state_reason IS 'Why the state was last changed.';
COMMENT ON COLUMN trpd.status.state_by IS 'Who last changed the state; trpd for a guard.';
COMMENT ON COLUMN trpd.status.state_at IS 'When the state was last changed.';
COMMENT ON COLUMN trpd.status.broker IS 'The broker.kind that the book is bound to.';
COMMENT ON COLUMN trpd.status.account IS 'The account that the book is bound to.';
COMMENT ON COLUMN trpd.status.leader IS 'Host and process id of the daemon that last led the book.';
COMMENT ON COLUMN trpd.status.heartbeat_at IS 'When that daemon last reported. It does so every few seconds.';
COMMENT ON COLUMN trpd.status.next_run_at IS 'The next slot of its schedule.';
COMMENT ON COLUMN trpd.status.last_run_id IS 'The latest run.';
COMMENT ON COLUMN trpd.status.last_run_status IS 'Its status.';
COMMENT ON COLUMN trpd.status.last_run_at IS 'When it started.';
COMMENT ON COLUMN trpd.status.last_done_at IS 'When a run last reached its target.';
COMMENT ON COLUMN trpd.status.plan_run_id IS 'The latest run that was cleared to trade. Its targets are the current ones.';
COMMENT ON COLUMN trpd.status.marked_at IS 'Time of the latest equity mark.';
COMMENT ON COLUMN trpd.status.equity IS 'Account equity at that mark, in dollars.';
COMMENT ON COLUMN trpd.status.gross IS 'Gross exposure at that mark, as a share of capital.';
COMMENT ON COLUMN trpd.status.net IS 'Net exposure at that mark, as a share of capital.';
COMMENT ON COLUMN trpd.status.drawdown IS 'Loss from the high-water mark, net of deposits and withdrawals.';
COMMENT ON COLUMN trpd.status.positions IS 'Number of positions.';
COMMENT ON COLUMN trpd.status.open_orders IS 'Number of orders that are working or unknown.';
COMMENT ON COLUMN trpd.status.open_breaks IS 'Number of symbols locked by a break.';

CREATE VIEW trpd.runs AS SELECT
    book,
    id,
    kind,
    status,
    message,
    method,
    trading_day,
    slot,
    started_at,
    finished_at,
    capital,
    gross,
    net,
    turnover,
    planned,
    traded,
    orders,
    notes,
    expires_at,
    approved_by,
    settings,
    version
FROM trpd_data.runs;
COMMENT ON VIEW trpd.runs IS 'One row a run, including those that were stopped or missed.';
COMMENT ON COLUMN trpd.runs.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.runs.id IS 'Number of the run.';
COMMENT ON COLUMN trpd.runs.kind IS 'rebalance or flatten.';
COMMENT ON COLUMN trpd.runs.status IS 'running, done, short, stopped, failed, interrupted, retired, missed, unchanged, awaiting_approval, approved or expired.';
COMMENT ON COLUMN trpd.runs.message IS 'Why the run did not reach its target, or empty.';
COMMENT ON COLUMN trpd.runs.method IS 'The allocator.';
COMMENT ON COLUMN trpd.runs.trading_day IS 'New York date of the run.';
COMMENT ON COLUMN trpd.runs.slot IS 'The time that it was scheduled for; null for a run started by hand.';
COMMENT ON COLUMN trpd.runs.started_at IS 'When it started.';
COMMENT ON COLUMN trpd.runs.finished_at IS 'When it last ended.';
COMMENT ON COLUMN trpd.runs.capital IS 'Dollars that its weights refer to.';
COMMENT ON COLUMN trpd.runs.gross IS 'Planned gross exposure, as a share of capital.';
COMMENT ON COLUMN trpd.runs.net IS 'Planned net exposure, as a share of capital.';
COMMENT ON COLUMN trpd.runs.turnover IS 'Planned trades, as a share of capital.';
COMMENT ON COLUMN trpd.runs.planned IS 'Planned trades in dollars.';
COMMENT ON COLUMN trpd.runs.traded IS 'Dollars traded.';
COMMENT ON COLUMN trpd.runs.orders IS 'Number of orders sent.';
COMMENT ON COLUMN trpd.runs.notes IS 'What the planner had to say.';
COMMENT ON COLUMN trpd.runs.expires_at IS 'When the plan lapses if it has not been approved and begun.';
COMMENT ON COLUMN trpd.runs.approved_by IS 'Who approved the plan, or empty.';
COMMENT ON COLUMN trpd.runs.settings IS 'The settings in force, without secrets.';
COMMENT ON COLUMN trpd.runs.version IS 'The release of trpd that made the plan.';

CREATE VIEW trpd.targets AS SELECT
    r.book,
    t.run_id,
    t.symbol,
    t.sector,
    t.signal,
    t.factor,
    t.raw_weight,
    t.weight,
    t.price,
    t.held_qty,
    t.target_qty,
    t.goal_qty,
    t.frozen,
    t.reason
FROM trpd_data.targets t JOIN trpd_data.runs r ON r.id = t.run_id;
COMMENT ON VIEW trpd.targets IS 'One row for each symbol that a run considered.';
COMMENT ON COLUMN trpd.targets.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.targets.run_id IS 'The run.';
COMMENT ON COLUMN trpd.targets.symbol IS 'The symbol.';
COMMENT ON COLUMN trpd.targets.sector IS 'Its first-level group, else its anchor, else empty.';
COMMENT ON COLUMN trpd.targets.signal IS 'Its signal; 0 in a long-only book.';
COMMENT ON COLUMN trpd.targets.factor IS 'Its topological factor; 0 in a long-only book.';
COMMENT ON COLUMN trpd.targets.raw_weight IS 'Weight from the allocator.';
COMMENT ON COLUMN trpd.targets.weight IS 'Weight after the risk step.';
COMMENT ON COLUMN trpd.targets.price IS 'Price used for sizing.';
COMMENT ON COLUMN trpd.targets.held_qty IS 'Shares held before the run; negative for a short.';
COMMENT ON COLUMN trpd.targets.target_qty IS 'The weight in shares, after rounding.';
COMMENT ON COLUMN trpd.targets.goal_qty IS 'Shares that the run set out to hold: held_qty where the trade was too small or the symbol frozen.';
COMMENT ON COLUMN trpd.targets.frozen IS 'Whether the symbol could not be traded.';
COMMENT ON COLUMN trpd.targets.reason IS 'Why there is no position or no trade, or empty.';

CREATE VIEW trpd.tree AS SELECT
    r.book,
    t.run_id,
    t.node,
    t.parent,
    t.depth,
    t.children,
    t.alpha,
    t.factor
FROM trpd_data.tree t JOIN trpd_data.runs r ON r.id = t.run_id;
COMMENT ON VIEW trpd.tree IS 'One row for each node of a run''s rooted tree.';
COMMENT ON COLUMN trpd.tree.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.tree.run_id IS 'The run.';
COMMENT ON COLUMN trpd.tree.node IS 'A symbol, or a name that starts with @ for the market or a group.';
COMMENT ON COLUMN trpd.tree.parent IS 'The node above; null for the root.';
COMMENT ON COLUMN trpd.tree.depth IS 'Number of edges from the root.';
COMMENT ON COLUMN trpd.tree.children IS 'Number of nodes directly below.';
COMMENT ON COLUMN trpd.tree.alpha IS 'Share of its factor that the node passes to each child.';
COMMENT ON COLUMN trpd.tree.factor IS 'Product of the alphas above the node.';

CREATE VIEW trpd.positions AS SELECT
    p.book,
    p.symbol,
    p.qty,
    p.price,
    round(p.qty * p.price, 2) AS value,
    (p.qty * p.price / nullif(e.capital, 0))::float8 AS weight,
    t.target_qty,
    t.weight AS target_weight,
    coalesce(t.sector, '') AS sector,
    EXISTS (SELECT FROM trpd_data.breaks k WHERE k.book = p.book AND k.symbol = p.symbol AND k.closed_at IS NULL) AS locked
FROM trpd_data.positions p
JOIN trpd_data.books b ON b.name = p.book
LEFT JOIN trpd_data.targets t ON t.run_id = b.plan_run_id AND t.symbol = p.symbol
LEFT JOIN (
    SELECT name, (SELECT coalesce(nullif(capital, 0), equity) FROM trpd_data.equity WHERE book = name ORDER BY id DESC LIMIT 1) AS capital
    FROM trpd_data.books OFFSET 0
) e ON e.name = p.book;
COMMENT ON VIEW trpd.positions IS 'One row for each position that trpd holds now.';
COMMENT ON COLUMN trpd.positions.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.positions.symbol IS 'The symbol.';
COMMENT ON COLUMN trpd.positions.qty IS 'Shares; negative for a short.';
COMMENT ON COLUMN trpd.positions.price IS 'Latest mark.';
COMMENT ON COLUMN trpd.positions.value IS 'qty times price.';
COMMENT ON COLUMN trpd.positions.weight IS 'value as a share of capital.';
COMMENT ON COLUMN trpd.positions.target_qty IS 'Shares in the current plan.';
COMMENT ON COLUMN trpd.positions.target_weight IS 'Weight in the current plan.';
COMMENT ON COLUMN trpd.positions.sector IS 'First-level group, else anchor, else empty.';
COMMENT ON COLUMN trpd.positions.locked IS 'Whether a break locks the symbol.';

CREATE VIEW trpd.orders AS SELECT
    book,
    id,
    run_id,
    client_order_id,
    nullif(broker_id, '') AS broker_order_id,
    symbol,
    split_part(intent, '_', 1) AS side,
    intent,
    leg,
    attempt,
    qty,
    filled_qty,
    nullif(limit_price, 0) AS limit_price,
    nullif(avg_price, 0) AS avg_price,
    plan_price,
    status,
    detail,
    sent_at,
    ended_at
FROM trpd_data.orders;
COMMENT ON VIEW trpd.orders IS 'One row an order. A repriced order is a new row with the next attempt.';
COMMENT ON COLUMN trpd.orders.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.orders.id IS 'Grows with each order; sort by it for the latest.';
COMMENT ON COLUMN trpd.orders.run_id IS 'The run.';
COMMENT ON COLUMN trpd.orders.client_order_id IS 'trpd''s id for the order, also known to the broker.';
COMMENT ON COLUMN trpd.orders.broker_order_id IS 'The broker''s id.';
COMMENT ON COLUMN trpd.orders.symbol IS 'The symbol.';
COMMENT ON COLUMN trpd.orders.side IS 'buy or sell.';
COMMENT ON COLUMN trpd.orders.intent IS 'buy_to_open, buy_to_close, sell_to_open or sell_to_close.';
COMMENT ON COLUMN trpd.orders.leg IS '2 for the opening half of a flip, else 1.';
COMMENT ON COLUMN trpd.orders.attempt IS 'Counts the orders for one leg, from 1.';
COMMENT ON COLUMN trpd.orders.qty IS 'Shares, positive.';
COMMENT ON COLUMN trpd.orders.filled_qty IS 'Shares filled, positive.';
COMMENT ON COLUMN trpd.orders.limit_price IS 'The limit; null for a market order.';
COMMENT ON COLUMN trpd.orders.avg_price IS 'Average price of the fills.';
COMMENT ON COLUMN trpd.orders.plan_price IS 'Price at which the trade was planned.';
COMMENT ON COLUMN trpd.orders.status IS 'planned, skipped, unknown, working, filled, canceled, expired, rejected, replaced or void.';
COMMENT ON COLUMN trpd.orders.detail IS 'The broker''s words, or why the order was skipped.';
COMMENT ON COLUMN trpd.orders.sent_at IS 'When it was first sent.';
COMMENT ON COLUMN trpd.orders.ended_at IS 'When trpd saw it end.';

CREATE VIEW trpd.fills AS SELECT
    f.book,
    f.id,
    f.run_id,
    o.client_order_id,
    f.at,
    f.symbol,
    split_part(o.intent, '_', 1) AS side,
    abs(f.qty) AS qty,
    f.price,
    f.commission,
    (sign(f.qty) * (f.price / nullif(f.plan_price, 0) - 1) * 10000)::float8 AS slippage_bps
FROM trpd_data.fills f JOIN trpd_data.orders o ON o.id = f.order_id;
COMMENT ON VIEW trpd.fills IS 'One row for each increase that trpd saw in an order''s filled quantity.';
COMMENT ON COLUMN trpd.fills.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.fills.id IS 'Grows with each fill.';
COMMENT ON COLUMN trpd.fills.run_id IS 'The run.';
COMMENT ON COLUMN trpd.fills.client_order_id IS 'The order.';
COMMENT ON COLUMN trpd.fills.at IS 'When trpd saw the fill.';
COMMENT ON COLUMN trpd.fills.symbol IS 'The symbol.';
COMMENT ON COLUMN trpd.fills.side IS 'buy or sell.';
COMMENT ON COLUMN trpd.fills.qty IS 'Shares, positive.';
COMMENT ON COLUMN trpd.fills.price IS 'Price paid or received.';
COMMENT ON COLUMN trpd.fills.commission IS 'Commission in dollars.';
COMMENT ON COLUMN trpd.fills.slippage_bps IS 'How much worse than the planned price, in basis points.';

CREATE VIEW trpd.equity AS SELECT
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
    1 - growth / peak AS drawdown
FROM trpd_data.equity;
COMMENT ON VIEW trpd.equity IS 'Marks of the account. After a week, only each day''s last and those of runs are kept.';
COMMENT ON COLUMN trpd.equity.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.equity.at IS 'Time of the mark.';
COMMENT ON COLUMN trpd.equity.run_id IS 'The run that it follows, if any.';
COMMENT ON COLUMN trpd.equity.equity IS 'Account equity in dollars, corrected for a split that the broker has yet to apply.';
COMMENT ON COLUMN trpd.equity.cash IS 'Cash in dollars.';
COMMENT ON COLUMN trpd.equity.long_value IS 'Value of trpd''s longs.';
COMMENT ON COLUMN trpd.equity.short_value IS 'Value of trpd''s shorts, negative.';
COMMENT ON COLUMN trpd.equity.gross IS 'Gross exposure as a share of capital.';
COMMENT ON COLUMN trpd.equity.net IS 'Net exposure as a share of capital.';
COMMENT ON COLUMN trpd.equity.flow IS 'Deposits less withdrawals since the previous mark.';
COMMENT ON COLUMN trpd.equity.growth IS 'What one dollar of capital has become, net of deposits and withdrawals.';
COMMENT ON COLUMN trpd.equity.drawdown IS 'Loss from the high-water mark.';

CREATE VIEW trpd.exposures AS SELECT
    r.book,
    x.run_id,
    r.started_at AS at,
    x.sector,
    x.long_value,
    x.short_value,
    ((x.long_value - x.short_value) / nullif(r.capital, 0))::float8 AS gross,
    ((x.long_value + x.short_value) / nullif(r.capital, 0))::float8 AS net
FROM trpd_data.exposures x JOIN trpd_data.runs r ON r.id = x.run_id;
COMMENT ON VIEW trpd.exposures IS 'What was held in each sector at the end of each run.';
COMMENT ON COLUMN trpd.exposures.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.exposures.run_id IS 'The run.';
COMMENT ON COLUMN trpd.exposures.at IS 'When the run started.';
COMMENT ON COLUMN trpd.exposures.sector IS 'First-level group, else anchor, else empty.';
COMMENT ON COLUMN trpd.exposures.long_value IS 'Value of the longs.';
COMMENT ON COLUMN trpd.exposures.short_value IS 'Value of the shorts, negative.';
COMMENT ON COLUMN trpd.exposures.gross IS 'Gross exposure as a share of capital.';
COMMENT ON COLUMN trpd.exposures.net IS 'Net exposure as a share of capital.';

CREATE VIEW trpd.slippage AS SELECT
    book,
    id AS run_id,
    started_at AS at,
    traded,
    slippage,
    (slippage / traded * 10000)::float8 AS slippage_bps,
    commission
FROM trpd_data.runs WHERE traded > 0;
COMMENT ON VIEW trpd.slippage IS 'What trading cost in each run that traded.';
COMMENT ON COLUMN trpd.slippage.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.slippage.run_id IS 'The run.';
COMMENT ON COLUMN trpd.slippage.at IS 'When the run started.';
COMMENT ON COLUMN trpd.slippage.traded IS 'Dollars traded.';
COMMENT ON COLUMN trpd.slippage.slippage IS 'Dollars lost against the planned prices; negative for a gain.';
COMMENT ON COLUMN trpd.slippage.slippage_bps IS 'slippage in basis points of traded.';
COMMENT ON COLUMN trpd.slippage.commission IS 'Commission in dollars.';

CREATE VIEW trpd.breaks AS SELECT
    book,
    id,
    symbol,
    stored_qty,
    broker_qty,
    cause,
    opened_at,
    closed_at,
    resolution
FROM trpd_data.breaks;
COMMENT ON VIEW trpd.breaks IS 'Differences between trpd''s positions and the broker''s, open and closed.';
COMMENT ON COLUMN trpd.breaks.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.breaks.id IS 'Number of the break.';
COMMENT ON COLUMN trpd.breaks.symbol IS 'The symbol, which is not traded while the break is open.';
COMMENT ON COLUMN trpd.breaks.stored_qty IS 'Shares by trpd''s ledger.';
COMMENT ON COLUMN trpd.breaks.broker_qty IS 'Shares by the broker.';
COMMENT ON COLUMN trpd.breaks.cause IS 'The likely cause.';
COMMENT ON COLUMN trpd.breaks.opened_at IS 'When it was found.';
COMMENT ON COLUMN trpd.breaks.closed_at IS 'When it lifted; null while open.';
COMMENT ON COLUMN trpd.breaks.resolution IS 'agreed or adopted; null while open.';

CREATE VIEW trpd.events AS SELECT
    book,
    id,
    at,
    kind,
    actor,
    run_id,
    symbol,
    message
FROM trpd_data.events;
COMMENT ON VIEW trpd.events IS 'What operators, guards and corporate actions did.';
COMMENT ON COLUMN trpd.events.book IS 'Name of the book.';
COMMENT ON COLUMN trpd.events.id IS 'Grows with each event.';
COMMENT ON COLUMN trpd.events.at IS 'When it happened.';
COMMENT ON COLUMN trpd.events.kind IS 'Such as halt, resume, break, split or transfer, or run_ and the status of a run.';
COMMENT ON COLUMN trpd.events.actor IS 'The operator, or trpd.';
COMMENT ON COLUMN trpd.events.run_id IS 'The run concerned, if any.';
COMMENT ON COLUMN trpd.events.symbol IS 'The symbol concerned, if any.';
COMMENT ON COLUMN trpd.events.message IS 'What happened, or the operator''s reason.';
