package paper

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/paperdb"
)

// maxAttempts bounds how often a call starts again because another process changed the account.
const maxAttempts = 400

// read brings the whole account up to date and shows it to look.
func (b *Broker) read(ctx context.Context, look func(*account)) (unstored paperdb.Change, err error) {
	market, err := b.market(ctx)
	if err != nil {
		return paperdb.Change{}, err
	}
	return b.update(ctx, func(a *account) error {
		a.revalue(market)
		look(a)
		return nil
	})
}

// update applies step to the current account and stores what it changed in one commit, starting
// again if another process came between. What a read-only broker would have stored is returned.
//
// It first tries the cached account, so that an order costs one round trip: the commit proves
// that the cache was current. A step that changes nothing is proved by reading the version.
func (b *Broker) update(ctx context.Context, step func(*account) error) (unstored paperdb.Change, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for attempt := range maxAttempts {
		a, fresh := b.cached, b.cached == nil
		b.cached = nil // After any failure, only the storage knows the truth.
		if fresh {
			if a, err = b.load(ctx); err != nil {
				return paperdb.Change{}, err
			}
		}
		a.advance(b.opts.Clock.Now().Truncate(time.Microsecond)) // What Postgres keeps.
		outcome := step(a)
		change, changed := a.take()
		switch {
		case b.opts.ReadOnly:
			return change, outcome
		case changed:
			err = b.opts.Storage.Commit(ctx, change)
		case !fresh:
			err = b.checkCurrent(ctx, a.Balance)
		}
		if err == nil {
			b.cached = a
			return paperdb.Change{}, outcome
		}
		if !errors.Is(err, paperdb.ErrConflict) {
			return paperdb.Change{}, fmt.Errorf("store the paper account: %w", err)
		}
		pause := time.Duration(min(attempt, 100)) * time.Millisecond
		if err := (clock.Real{}).Sleep(ctx, rand.N(pause+1)); err != nil {
			return paperdb.Change{}, err
		}
	}
	return paperdb.Change{}, fmt.Errorf("store the paper account: %w", paperdb.ErrConflict)
}

func (b *Broker) load(ctx context.Context) (*account, error) {
	state, err := b.opts.Storage.Load(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the paper account: %w", err)
	}
	if state.Version == 0 {
		state.Balance = paperdb.Balance{ID: b.newID, Cash: b.opts.Cash}
	}
	return newAccount(state, b.terms), nil
}

func (b *Broker) checkCurrent(ctx context.Context, have paperdb.Balance) error {
	stored, err := b.opts.Storage.Balance(ctx)
	if err == nil && (stored.ID != have.ID || stored.Version != have.Version) {
		return paperdb.ErrConflict
	}
	return err
}
