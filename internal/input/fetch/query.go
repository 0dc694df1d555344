package fetch

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
)

const (
	queryName = "signals.query"

	cellCost = 32 // Bytes of memory that a cell takes besides its text.
)

// Query runs one SQL statement in a read-only transaction that is never committed.
func Query(ctx context.Context, databaseURL, sql string, timeout time.Duration, o table.Options) (*table.Table, error) {
	config, err := pgconn.ParseConfig(databaseURL)
	if err != nil {
		// pgx's error quotes the string, and cannot hide the password in one that it cannot parse.
		return nil, fault.Input.Errorf(
			"signals.database_url is not a Postgres connection string, such as postgres://user:password@host/name")
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", queryName, err)
	}
	defer conn.Close(ctx)
	// After the SELECT, Postgres no longer lets the transaction be made writable.
	begin := fmt.Sprintf("BEGIN READ ONLY; SET LOCAL statement_timeout = %d; SET LOCAL DateStyle = ISO; "+
		"SET LOCAL extra_float_digits = 3; SELECT 1",
		max(timeout.Milliseconds(), 1))
	if _, err := conn.Exec(ctx, begin).ReadAll(); err != nil {
		return nil, queryError(err, timeout)
	}
	// The extended protocol takes a single statement, so none can follow a COMMIT.
	header, rows, err := readResult(conn.ExecParams(ctx, sql, nil, nil, nil, nil))
	if err != nil {
		return nil, queryError(err, timeout)
	}
	if len(rows) == 0 {
		return nil, fault.Input.Errorf("%s: returned no rows", queryName)
	}
	return table.FromRows(queryName, header, rows, o)
}

func readResult(result *pgconn.ResultReader) (header []string, rows [][]table.Cell, err error) {
	fields := result.FieldDescriptions()
	for _, f := range fields {
		header = append(header, f.Name)
	}
	for size := 0; result.NextRow(); {
		cells := make([]table.Cell, len(fields))
		for i, raw := range result.Values() {
			if size += cellCost + len(raw); size > table.MaxBytes {
				return nil, nil, fault.Input.Errorf("the result is larger than the limit of %d GB", table.MaxBytes>>30)
			}
			cells[i] = table.Text(string(raw))
			switch fields[i].DataTypeOID {
			case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.Float4OID, pgtype.Float8OID, pgtype.NumericOID:
				if v, err := strconv.ParseFloat(cells[i].Text, 64); err == nil {
					cells[i] = table.Number(v)
				}
			}
		}
		rows = append(rows, cells)
	}
	_, err = result.Close()
	return header, rows, err
}

func queryError(err error, timeout time.Duration) error {
	code := ""
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		code = pgErr.Code
	}
	switch {
	case code == "57014", errors.Is(err, context.DeadlineExceeded): // query_canceled
		return fmt.Errorf("%s: no result within signals.timeout, %v", queryName, timeout)
	case strings.HasPrefix(code, "25"): // Invalid transaction state.
		return fault.Input.Errorf("%s: may only read: %w", queryName, err)
	// Syntax, names, rights and data.
	case strings.HasPrefix(code, "42"), strings.HasPrefix(code, "22"), strings.HasPrefix(code, "0A"):
		return fault.Input.Errorf("%s: %w", queryName, err)
	}
	return fmt.Errorf("%s: %w", queryName, err)
}
