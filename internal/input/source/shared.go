package source

import (
	"bytes"
	"io"
	"sync"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/signals"
)

// shared is what the readers of a book's sleeves read once between them.
type shared struct {
	once   sync.Once
	prices *signals.Prices
	err    error
	stdin  func() ([]byte, error)
}

// Sharing returns a function that gives a reader for each sleeve of r's book. Those readers serve one
// call of Read or All each, for one date: they read a table of prices only once, so that every sleeve
// sees the same, and all get the same standard input.
func (r Reader) Sharing() func(*config.Settings, portfolio.Needs) Reader {
	r.shared = &shared{stdin: sync.OnceValues(func() ([]byte, error) { return io.ReadAll(r.Stdin) })}
	return func(s *config.Settings, needs portfolio.Needs) Reader {
		own := r
		own.Settings, own.Needs = s, needs
		if r.Stdin != nil && len(r.Settings.Sleeves) > 0 {
			own.Stdin = &replayed{from: r.shared}
		}
		return own
	}
}

// table returns the prices that read gives, or gave to another sleeve. s may be nil.
func (s *shared) table(read func() (*signals.Prices, error)) (*signals.Prices, error) {
	if s == nil {
		return read()
	}
	s.once.Do(func() { s.prices, s.err = read() })
	return s.prices, s.err
}

// replayed reads standard input from its start, and not before it is asked to.
type replayed struct {
	from *shared
	rest *bytes.Reader
}

func (r *replayed) Read(p []byte) (int, error) {
	if r.rest == nil {
		data, err := r.from.stdin()
		if err != nil {
			return 0, err
		}
		r.rest = bytes.NewReader(data)
	}
	return r.rest.Read(p)
}
