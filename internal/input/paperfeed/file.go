// Package paperfeed supplies the built-in paper broker with prices, from files or from a vendor.
package paperfeed

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/signals"
)

const (
	// keptPrices bounds a daemon's memory, unless that leaves under leastRows. A holding marked before
	// the rows that are kept cannot be checked for splits and dividends.
	keptPrices = 1 << 20
	leastRows  = 300
	// lookEvery spares the file system a look for each order.
	lookEvery = time.Second
	// askEvery is how often a function, which cannot say whether it has new prices, is called again.
	askEvery = time.Minute
)

// File holds the latest rows of prices.path, and reads them again when the files change.
type File struct {
	Reader source.Reader
	AsOf   time.Time
	Log    *slog.Logger

	mu     sync.Mutex
	prices *signals.Prices
	stamp  string
	looked time.Time
}

// Use takes prices that have just been read, which saves reading them again.
func (f *File) Use(p *signals.Prices) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.prices, f.stamp, f.looked = tail(p), f.identify(), time.Now()
}

// Prices suits paper.FromPrices. While the files cannot be read it keeps to the last prices, or
// to none, so that the account can still be looked at.
func (f *File) Prices(ctx context.Context) (*signals.Prices, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.looked) < lookEvery {
		return f.prices, nil
	}
	if stamp := f.identify(); stamp != f.stamp {
		p, err := f.Reader.Prices(ctx, f.AsOf)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			f.Log.Warn("the paper broker has no new prices", "error", err)
		default:
			f.prices = tail(p)
		}
		f.stamp = stamp
	}
	f.looked = time.Now()
	return f.prices, nil
}

// identify changes when the files do, and every hour, when rows dated ahead may come into view.
func (f *File) identify() string {
	path := f.Reader.Settings.Prices.Path
	if path == "-" {
		return path
	}
	if source.PricesFromFunction(f.Reader.Settings) {
		return time.Now().Truncate(askEvery).String()
	}
	var stamp strings.Builder
	fmt.Fprint(&stamp, time.Now().Truncate(time.Hour).Unix())
	paths, _ := fetch.Tables(path) // Reading reports the error.
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&stamp, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	return stamp.String()
}

// tail copies the last rows, so that the rest can be freed.
func tail(p *signals.Prices) *signals.Prices {
	shared := p.Tail(max(leastRows, keptPrices/max(len(p.Symbols), 1)))
	own := &signals.Prices{Times: slices.Clone(shared.Times), Symbols: shared.Symbols}
	for _, column := range shared.Close {
		own.Close = append(own.Close, slices.Clone(column))
	}
	return own
}

// Given is [File.Prices] for prices that come from no file: it returns those last passed to Use.
func (f *File) Given(context.Context) (*signals.Prices, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.prices, nil
}
