package alert_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/daemon/alert"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/store"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const secret = "/services/T0/B0/hunter2"

var now = time.Date(2025, 3, 4, 9, 45, 0, 0, clock.NewYork)

// channel is a book, and a server that stands in for Slack.
type channel struct {
	t       *testing.T
	book    *ledger.Book
	server  *httptest.Server
	webhook *alert.Webhook

	mu       sync.Mutex
	status   int
	messages []string
}

func newChannel(t *testing.T) *channel {
	db, err := store.Open(t.Context(), pgtest.URL(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	c := &channel{t: t, book: ledger.Open(db.Pool(), "main"), status: http.StatusOK}
	c.server = httptest.NewServer(c)
	t.Cleanup(c.server.Close)
	if c.webhook, err = alert.New(c.server.URL + secret); err != nil {
		t.Fatal(err)
	}
	return c
}

func (c *channel) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var body struct {
		Text   string
		Mrkdwn *bool
	}
	switch {
	case r.URL.Path == "/login":
	case c.status != http.StatusOK:
		w.Header().Set("Location", "/login")
		http.Error(w, "cannot POST "+r.URL.Path, c.status)
	case json.NewDecoder(r.Body).Decode(&body) != nil || body.Mrkdwn == nil || *body.Mrkdwn ||
		r.Header.Get("Content-Type") != "application/json":
		c.t.Error("want JSON that turns formatting off")
	default:
		c.messages = append(c.messages, body.Text)
	}
}

func (c *channel) answer(status int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.status = status
}

func (c *channel) queue(e ledger.Event) {
	if e.Alert = true; e.At.IsZero() {
		e.At = now
	}
	if err := c.book.Record(c.t.Context(), e); err != nil {
		c.t.Fatal(err)
	}
}

func (c *channel) flush() error { return c.webhook.Flush(c.t.Context(), c.book, now) }

// expect flushes, and checks all messages so far and that the queue is empty.
func (c *channel) expect(want ...string) {
	c.t.Helper()
	if err := c.flush(); err != nil {
		c.t.Fatal(err)
	}
	queued, err := c.book.Alerts(c.t.Context())
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil || len(queued) > 0 || !slices.Equal(c.messages, want) {
		c.t.Fatalf("got %q\nwant %q\nstill queued: %v, %v", c.messages, want, queued, err)
	}
}

func TestFlush_SendsOneMessageOnce(t *testing.T) {
	c := newChannel(t)
	c.expect()
	c.queue(ledger.Event{Kind: "run_short", RunID: 12, Message: "short by $5", At: now.Add(-time.Hour)})
	c.queue(ledger.Event{Kind: "break", Symbol: "AAPL", Message: "trpd has 1, the broker 2"})
	c.queue(ledger.Event{Kind: "reduce_only", Actor: "operator@desk"})
	const want = "trpd main: run 12 incomplete at Tue 08:45 EST: short by $5\ntrpd main: break in AAPL: trpd has 1, " +
		"the broker 2\ntrpd main: reduce only by operator@desk"
	c.expect(want)
	c.expect(want)
}

func TestFlush_KeepsTextAsText(t *testing.T) {
	c := newChannel(t)
	c.queue(ledger.Event{
		Kind: "halt", Actor: "<!channel>", Message: "<https://example.com|P&L> @here\ntrpd main: resume",
	})
	c.queue(ledger.Event{Kind: "halt", Message: strings.Repeat("é", 5000)})
	c.expect("trpd main: halt by &lt;!channel&gt;: &lt;https://example.com|P&amp;L&gt; @\u200bhere; trpd main: " +
		"resume\n" +
		"trpd main: halt: " + strings.Repeat("é", 383) + "…")
}

func TestFlush_DoesNotLetAFloodBuryAHalt(t *testing.T) {
	c := newChannel(t)
	c.queue(ledger.Event{Kind: "halt", Message: "drawdown"})
	want := "trpd main: halt: drawdown\ntrpd main: break: 35 more than are listed here"
	for i := range 40 {
		c.queue(ledger.Event{Kind: "break", Symbol: fmt.Sprint("S", i)})
		if i >= 35 {
			want += fmt.Sprint("\ntrpd main: break in S", i)
		}
	}
	c.expect(want)
}

func TestFlush_DoesNotReplayHistory(t *testing.T) {
	c := newChannel(t)
	c.queue(ledger.Event{Kind: "halt", At: now.AddDate(0, -3, 0)})
	c.expect()
	c.queue(ledger.Event{Kind: "halt", At: now.Add(-25 * time.Hour)})
	c.queue(ledger.Event{Kind: "resume"})
	c.expect("trpd main: resume")
}

func TestFlush_KeepsWhatFailsAndNeverNamesTheAddress(t *testing.T) {
	c := newChannel(t)
	fails := func(phrase string) {
		t.Helper()
		c.queue(ledger.Event{Kind: "halt"})
		if err := c.flush(); !errors.Is(err, alert.ErrUndelivered) || !strings.Contains(err.Error(), phrase) ||
			strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q and no address", err, phrase)
		}
	}
	for _, status := range []int{http.StatusTooManyRequests, http.StatusFound} {
		c.answer(status)
		fails(http.StatusText(status))
	}
	c.answer(http.StatusOK)
	c.expect("trpd main: halt\ntrpd main: halt")
	c.server.Config.SetKeepAlivesEnabled(false)
	c.server.Close()
	fails("dial tcp [host]:")
}

func TestFlush_ByManyAtOnceSendsOnce(t *testing.T) {
	c := newChannel(t)
	c.queue(ledger.Event{Kind: "halt"})
	// The first post is held up, so that all find the alert queued.
	c.mu.Lock()
	time.AfterFunc(300*time.Millisecond, c.mu.Unlock)
	var senders sync.WaitGroup
	for range 4 {
		senders.Go(func() {
			if err := c.flush(); err != nil {
				t.Error(err)
			}
		})
	}
	senders.Wait()
	c.expect("trpd main: halt")
}

func TestNew_RefusesWhatIsNoAddressWithoutQuotingIt(t *testing.T) {
	for _, address := range []string{"example.com" + secret, "ftp://example.com" + secret,
		"https://exa mple.com" + secret} {
		if _, err := alert.New(address); fault.Of(err) != fault.Input || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", address, err)
		}
	}
}
