-- +goose Up
-- Codes for what decides whether a run goes on, which the first release told from sentences.

-- The person who started the run has stopped it, so no daemon takes it up.
ALTER TABLE trpd_data.runs ADD stopped_by_hand boolean NOT NULL DEFAULT false;
UPDATE trpd_data.runs SET stopped_by_hand = true
WHERE status = 'interrupted' AND message = 'told to stop; running again finishes the plan';

ALTER TABLE trpd_data.breaks ADD code text NOT NULL DEFAULT 'quantity';
UPDATE trpd_data.breaks SET code = CASE
    WHEN cause LIKE 'the price has jumped%' THEN 'jump'
    WHEN cause LIKE 'the broker has not yet applied%' THEN 'action'
    WHEN cause LIKE 'the broker lists the symbol more than once%' THEN 'listed_twice'
    WHEN stored_qty = 0 THEN 'foreign'
    ELSE 'quantity' END;

-- A lock in a run's account becomes a code and a detail.
UPDATE trpd_data.runs r SET account = (account::jsonb || jsonb_build_object(
    'paper_costs', coalesce(settings #>> '{broker,kind}' = 'paper', false),
    'locked', (
        SELECT coalesce(jsonb_object_agg(l.key, jsonb_build_object('code', k.code, 'detail', k.detail)), '{}')
        FROM json_each_text(CASE json_typeof(r.account -> 'locked') WHEN 'object' THEN r.account -> 'locked' END) l,
        LATERAL (
            SELECT code, substring(l.value FROM pattern) AS detail FROM (VALUES
                (1, 'break', '^break: (.*)$'),
                (2, 'neighbour', '^held by book (.*) in the same account$'),
                (3, 'foreign_order', '^an order that trpd is not following()'),
                (4, 'collar', '^far from its last close: (.*)$'),
                (5, 'renamed', '^the feed still calls it (.*)$'),
                (6, 'open_order', '^(.*)$')
            ) AS known (rank, code, pattern) WHERE l.value ~ pattern ORDER BY rank LIMIT 1) k)))::json
WHERE account IS NOT NULL;
