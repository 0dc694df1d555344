package ledger

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/record/snapshot"
)

type storedInputs struct {
	ID, BaseID int64
	Hash, Data []byte
}

func (b *Book) storedInputs(ctx context.Context, condition string, args ...any) (storedInputs, error) {
	return first(list[storedInputs](ctx, b, "read inputs",
		`SELECT id, coalesce(base_id, 0) AS base_id, hash, data FROM trpd_data.inputs WHERE book = $1 `+condition,
		args...))
}

// saveInputs stores an encoded snapshot once. One day's window is mostly the day before's, so it
// is compressed against the latest key snapshot, and becomes a key itself when that stops paying.
func (w *Writer) saveInputs(ctx context.Context, raw []byte) (int64, error) {
	hash := sha256.Sum256(raw)
	if same, err := w.storedInputs(ctx, `AND hash = $2`, hash[:]); !errors.Is(err, ErrNotFound) {
		return same.ID, err
	}
	key, err := w.storedInputs(ctx, `AND base_id IS NULL ORDER BY id DESC LIMIT 1`)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return 0, err
	}
	var data []byte
	// A damaged key must not stop trading: the new snapshot then stands alone.
	if base, err := snapshot.Unpack(key.Data, nil); key.ID != 0 && err == nil {
		data = snapshot.Pack(raw, base)
	}
	if data == nil || len(data) > len(key.Data)/5 {
		key.ID, data = 0, snapshot.Pack(raw, nil)
	}
	return first(collect(ctx, w.Book, "store inputs", pgx.RowTo[int64], `
		INSERT INTO trpd_data.inputs (book, hash, base_id, data)
		VALUES ($1, $2, nullif($3::bigint, 0), $4) RETURNING id`,
		hash[:], key.ID, data))
}

// Inputs returns an encoded snapshot, checked against the hash that it was stored with.
func (b *Book) Inputs(ctx context.Context, id int64) ([]byte, error) {
	stored, err := b.storedInputs(ctx, `AND id = $2`, id)
	if err != nil {
		return nil, err
	}
	var base []byte
	if stored.BaseID != 0 {
		if base, err = b.Inputs(ctx, stored.BaseID); err != nil {
			return nil, err
		}
	}
	raw, err := snapshot.Unpack(stored.Data, base)
	if hash := sha256.Sum256(raw); err == nil && !bytes.Equal(hash[:], stored.Hash) {
		err = errors.New("the checksum does not match")
	}
	if err != nil {
		return nil, fmt.Errorf("stored inputs %d are damaged: %w", id, err)
	}
	return raw, nil
}
