package source

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/input/shape"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

func hasFeed(s *config.Settings) bool {
	return s.Signals.Source != momentum && (s.Signals.Source != "file" || s.Signals.Path != "")
}

// signingKey returns the key that the feed must be signed with, or nil.
func (r Reader) signingKey() (*fetch.Key, error) {
	s := r.Settings.Signals
	switch {
	case s.PublicKey == "" || !hasFeed(r.Settings):
		return nil, nil
	case s.Source == "postgres" || s.Source == function || s.Source == "file" && s.Path == stdin:
		return nil, fault.Input.Errorf("signals.public_key is set, but a query, a function or standard input has " +
			"no signature: give a file or signals.url, or unset it")
	}
	return fetch.LoadKey(s.PublicKey)
}

// feed returns the latest signals up to end, or with orFirst the earliest if all are later.
func (r Reader) feed(ctx context.Context, key *fetch.Key, end time.Time, orFirst bool) (*signals.Feed, error) {
	h, err := r.history(ctx, key, end,
		func(editions []fetch.Edition) (*signals.History, error) { return r.newestFile(ctx, key, editions, end) })
	if err != nil {
		return nil, err
	}
	if orFirst && h.Dates[0].After(end) {
		end = h.Dates[0]
	}
	if err := checkWhole(h, end, r.Settings.Signals.MaxShrink); err != nil {
		return nil, err
	}
	h.Notes = append(h.Notes, droppedNote(h, end)...)
	return h.At(end)
}

func (r Reader) wholeHistory(ctx context.Context, key *fetch.Key) (*signals.History, error) {
	return r.history(ctx, key, r.clock().Now(),
		func(editions []fetch.Edition) (*signals.History, error) { return r.allFiles(ctx, key, editions) })
}

// chooser reads a feed from one or more of the tables that signals.path stands for.
type chooser func([]fetch.Edition) (*signals.History, error)

// history reads the feed from its source.
func (r Reader) history(
	ctx context.Context,
	key *fetch.Key,
	end time.Time,
	choose chooser,
) (h *signals.History, err error) {
	switch r.Settings.Signals.Source {
	case "http":
		h, err = r.webFeed(ctx, key)
	case "postgres":
		h, err = r.queryFeed(ctx)
	case function:
		h, err = r.functionFeed(ctx, end)
	default:
		h, err = r.pathFeed(choose)
	}
	if err != nil {
		return nil, fmt.Errorf("read signals: %w", err)
	}
	return h, nil
}

func (r Reader) pathFeed(choose chooser) (*signals.History, error) {
	path := r.Settings.Signals.Path
	found, err := fetch.Find(path, false)
	if err != nil {
		return nil, err
	}
	editions := found.Editions()
	if found.Folder && len(editions) > 1 && editions[0].Date.IsZero() {
		return nil, severalTables(path, editions, "name one, or give a glob to read the newest")
	}
	h, err := choose(editions)
	if err == nil {
		h.Notes = append(h.Notes, skippedNote(path, found)...)
	}
	return h, err
}

func (r Reader) newestFile(
	ctx context.Context, key *fetch.Key, editions []fetch.Edition, end time.Time,
) (*signals.History, error) {
	pattern := r.Settings.Signals.Path
	for i, e := range slices.Backward(editions) {
		if e.Date.After(end) {
			continue
		}
		h, err := r.fileFeed(ctx, key, e)
		if err != nil || e.Files[0].Path == pattern || len(editions) == 1 && len(e.Files) > 1 {
			return h, err
		}
		note := "signals are from " + e.Name + ", the newest match"
		if rivals := sameDate(editions, i); len(rivals) > 0 {
			note += "; left out: " + editionNames(rivals)
		}
		h.Notes = append(h.Notes, note)
		return h, nil
	}
	return nil, fault.Input.Errorf("%s: the names of all matches have dates after %s", pattern, clock.Date(end))
}

// sameDate returns the editions before the i-th that have its date, or like it have none.
func sameDate(editions []fetch.Edition, i int) []fetch.Edition {
	from := i
	for from > 0 && editions[from-1].Date.Equal(editions[i].Date) {
		from--
	}
	return editions[from:i]
}

// allFiles joins files whose names have dates into one history, in which a later file replaces
// what earlier ones say about its dates. Without such names it reads the newest.
func (r Reader) allFiles(ctx context.Context, key *fetch.Key, editions []fetch.Edition) (*signals.History, error) {
	if editions[0].Date.IsZero() {
		return r.newestFile(ctx, key, editions, r.clock().Now())
	}
	all := &signals.History{Dated: true}
	var replaced []fetch.Edition
	for i, e := range editions {
		if len(sameDate(editions, i)) > 0 {
			replaced = append(replaced, editions[i-1])
		}
		h, err := r.fileFeed(ctx, key, e)
		if err != nil {
			return nil, err
		}
		if !h.Dated {
			h.Dates[0] = e.Date
		}
		keep, _ := slices.BinarySearchFunc(all.Dates, h.Dates[0], time.Time.Compare)
		all.Dates, all.Signals, all.Notes = append(all.Dates[:keep], h.Dates...),
			append(all.Signals[:keep], h.Signals...), h.Notes
	}
	if len(replaced) > 0 {
		all.Notes = append(all.Notes, "replaced by a later file of the same date: "+editionNames(replaced))
	}
	return all, nil
}

func (r Reader) signalColumns() shape.Columns {
	s := r.Settings.Signals
	return shape.Columns{Symbol: s.SymbolColumn, Value: s.ValueColumn, Date: s.DateColumn, Side: s.SideColumn}
}

func (r Reader) signalOptions() table.Options { return r.options("signals", r.signalColumns()) }

// readFeed gives a feed without dates the time at which it was saved.
func (r Reader) readFeed(t *table.Table, saved time.Time) (*signals.History, error) {
	h, err := shape.Signals(t, r.signalColumns())
	if err == nil && !h.Dated {
		h.Dates[0] = saved
	}
	return h, err
}

func (r Reader) fileFeed(ctx context.Context, key *fetch.Key, e fetch.Edition) (*signals.History, error) {
	t, saved, err := r.openEdition(ctx, e, r.signalOptions(), key)
	if err != nil {
		return nil, err
	}
	return r.readFeed(t, saved)
}

func (r Reader) webFeed(ctx context.Context, key *fetch.Key) (h *signals.History, err error) {
	s := r.Settings.Signals
	defer func() { err = hide(err, s.Token) }()
	web := fetch.Web{URL: s.URL, Token: s.Token, Timeout: s.Timeout, Retries: s.Retries, Clock: r.clock(), Key: key}
	doc, err := web.Get(ctx)
	if err != nil {
		return nil, err
	}
	// Messages quote a reply, and cut it where they like, so an echo of the token must go first.
	if token := strings.TrimSpace(s.Token); len(token) >= shortestSecret {
		doc.Data = strings.ReplaceAll(doc.Data, token, hidden)
	}
	t, err := parse(doc, r.signalOptions())
	if err != nil {
		return nil, err
	}
	if s.Token != "" && exposed(s.URL) {
		t.Notef("signals.token travels unencrypted; use https")
	}
	return r.readFeed(t, doc.Time)
}

const (
	hidden = "(token)"
	// shortestSecret is the length under which a token could be part of an honest feed.
	shortestSecret = 16
)

// hide keeps a secret out of an error's text.
func hide(err error, secret string) error {
	if secret = strings.TrimSpace(secret); err == nil || secret == "" || !strings.Contains(err.Error(), secret) {
		return err
	}
	return fault.Of(err).Errorf("%s", strings.ReplaceAll(err.Error(), secret, hidden))
}

// exposed reports whether requests to an address leave the machine in plain text.
func exposed(address string) bool {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" || u.Hostname() == "localhost" {
		return false
	}
	ip, err := netip.ParseAddr(u.Hostname())
	return err != nil || !ip.IsLoopback()
}

func (r Reader) queryFeed(ctx context.Context) (*signals.History, error) {
	s := r.Settings.Signals
	address := s.DatabaseURL
	var err error
	switch {
	case address != "":
	case r.OwnDatabase != nil:
		if address, err = r.OwnDatabase(ctx); err != nil {
			return nil, err
		}
	case r.Settings.Database.URL != "":
		address = r.Settings.Database.URL
	default:
		return nil, fault.Input.Errorf("signals.query needs a database: set signals.database_url")
	}
	t, err := fetch.Query(ctx, address, s.Query, s.Timeout, r.signalOptions())
	if err != nil {
		return nil, err
	}
	return r.readFeed(t, time.Time{})
}
