-- +goose Up
-- The report needs this one figure of each run's account, which is slow to parse for years of runs.
ALTER TABLE trpd_data.runs ADD opening_equity numeric GENERATED ALWAYS AS ((account->>'equity')::numeric) STORED;
