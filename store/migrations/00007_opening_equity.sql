-- +goose Up
-- The report needs these two fields of each run's account, which is slow to parse for years of runs.
ALTER TABLE trpd_data.runs
    ADD opening_equity numeric GENERATED ALWAYS AS ((account->>'equity')::numeric) STORED,
    ADD paper_costs boolean GENERATED ALWAYS AS ((account->>'paper_costs')::boolean) STORED;
