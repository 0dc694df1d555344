package alpaca_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

// decoy returns the address of a server that no request may reach.
func decoy(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		t.Errorf("%s went to the wrong server", r.URL.Path)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestThereIsNoDefaultHostOrKey(t *testing.T) {
	for _, name := range []string{"APCA_API_BASE_URL", "APCA_API_DATA_URL"} {
		t.Setenv(name, decoy(t))
	}
	t.Setenv("APCA_API_KEY_ID", alpacasim.KeyID)
	t.Setenv("APCA_API_SECRET_KEY", alpacasim.SecretKey)
	r := newRig(t, alpacasim.Options{})
	for want, spoil := range map[string]func(*alpaca.Options){
		"broker.url":        func(o *alpaca.Options) { o.TradingURL = "" },
		"broker.data_url":   func(o *alpaca.Options) { o.DataURL = "" },
		"no Alpaca keys":    func(o *alpaca.Options) { o.SecretKey = "" },
		"unusual character": func(o *alpaca.Options) { o.KeyID = "a\nb" },
		"unencrypted":       func(o *alpaca.Options) { o.TradingURL = "http://broker.invalid" },
		"no password":       func(o *alpaca.Options) { o.TradingURL = "https://me:hunter2@127.0.0.1" },
		"iex or sip":        func(o *alpaca.Options) { o.Feed = "otc" },
		"must be positive":  func(o *alpaca.Options) { o.RequestsPerMinute = -1 },
	} {
		options := r.options()
		spoil(&options)
		_, err := alpaca.New(options) // Which sends nothing.
		mentions(t, err, want)
		equal(t, "the class of "+want, fault.Of(err), fault.Input)
		equal(t, "the password is shown", strings.Contains(err.Error(), "hunter2"), false)
	}
	equal(t, "requests", r.sim.Counts(), alpacasim.Counts{})
}

func TestTheEnvironmentOverridesNothing(t *testing.T) {
	for _, name := range []string{"APCA_API_BASE_URL", "APCA_API_DATA_URL", "APCA_API_OAUTH",
		"APCA_API_KEY_ID", "APCA_API_SECRET_KEY"} {
		t.Setenv(name, decoy(t))
	}
	r := newRig(t, alpacasim.Options{})
	equal(t, "the account", must.Get(r.Account(t.Context())).ID, alpacasim.AccountNumber)
	equal(t, "quotes", len(must.Get(r.Quotes(t.Context(), []string{"AAA"}))), 1)
}

func TestAnAddressMayEndInTheVersion(t *testing.T) {
	r := newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { o.TradingURL += "/v2/" })
	equal(t, "open", must.Get(r.Clock(t.Context())).Open, true)
}

func TestRedirectsDoNotCarryTheKeysAway(t *testing.T) {
	r, elsewhere := newRig(t, alpacasim.Options{}), decoy(t)
	r.rewrite("/", func(reply *httptest.ResponseRecorder) {
		reply.Code = http.StatusTemporaryRedirect
		reply.Header().Set("Location", elsewhere)
	})
	mentions(t, failure(r.Account(t.Context())), "redirects are not followed")
	equal(t, "the order", outcome(failure(r.submit(buy("a")))), "unknown")
}

func TestWrongKeysFailAtOnce(t *testing.T) {
	r := newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { o.SecretKey = "wrong" })
	mentions(t, failure(r.Account(t.Context())), "paper and live accounts have different keys")
	equal(t, "requests", r.sim.Counts().Trading, 1)
	equal(t, "the order", outcome(failure(r.submit(buy("a")))), broker.AccountBlocked)
}

func TestTheDataAPIs403MeansWrongKeys(t *testing.T) {
	r := newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { o.SecretKey = "wrong" })
	mentions(t, failure(r.CheckData(t.Context())), "403 Forbidden: forbidden. (check APCA_API_KEY_ID")
	for i, body := range []string{"<html>403 Forbidden</html>", `{"message":"access denied"}`} {
		r.answer("/v2/stocks", http.StatusForbidden, body)
		mentions(t, failure(r.Quotes(t.Context(), []string{"AAA"})), "check APCA_API_KEY_ID")
		equal(t, "requests", r.sim.Counts().Data, i+2)
	}
}

func TestMessagesCarryNoKeyOrControlCharacter(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.answer("/", http.StatusForbidden, `{"message":"bad\u001b[2J\nkey `+alpacasim.SecretKey+`"}`)
	mentions(t, failure(r.Positions(t.Context())), ": bad [2J key [key]")
}

// hang holds each reply back until the test ends, and calls then once the request has taken effect.
func (r *rig) hang(then func()) {
	r.sim.OnReply(func(alpacasim.Request) {
		then()
		<-r.t.Context().Done()
	})
}

func TestTheContextEndsARequestInFlight(t *testing.T) {
	r := newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { o.Timeout = time.Hour })
	ctx, cancel := context.WithCancel(t.Context())
	r.hang(cancel)
	if _, err := r.Positions(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestATimeoutIsUnknownAndNotTheCallersDeadline(t *testing.T) {
	r := newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { o.Timeout = 50 * time.Millisecond })
	r.hang(func() {})
	_, err := r.submit(buy("a"))
	mentions(t, err, "no reply from Alpaca within 50ms")
	equal(t, "the outcome", outcome(err), "unknown")
	equal(t, "passes for a deadline", errors.Is(err, context.DeadlineExceeded), false)
}

var faults = map[string]alpacasim.Fault{
	"5xx before": alpacasim.ErrorBefore, "5xx after": alpacasim.ErrorAfter, "dropped before": alpacasim.DropBefore,
	"dropped after": alpacasim.DropAfter, "garbled": alpacasim.Garbled, "empty": alpacasim.EmptyBody,
	"null": alpacasim.NullBody, "late": alpacasim.AppliedLate,
}

func TestAnOrderIsNeverResentAfterAnUnknownOutcome(t *testing.T) {
	for name, kind := range faults {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, alpacasim.Options{})
			must.Get(r.Clock(t.Context())) // On a used connection, net/http may replay requests itself.
			r.sim.FailNext(kind, nil)
			equal(t, "the outcome", outcome(failure(r.submit(buy("a")))), "unknown")
			equal(t, "requests", r.sim.Counts().Submits, 1)

			r.wait(time.Minute)
			want := broker.Cause("duplicate")
			if strings.HasSuffix(name, "before") {
				want = "placed"
			}
			equal(t, "the caller's repeat", outcome(failure(r.submit(buy("a")))), want)
			equal(t, "shares", r.sim.Positions()["AAA"].String(), "10")
		})
	}
}

func TestAnOrderSurvivesA429WithItsBody(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.FailNext(alpacasim.Spurious429, nil)
	r.sim.FailNext(alpacasim.Spurious429, nil)
	equal(t, "the status", r.reread(must.Get(r.submit(buy("a")))).Status, broker.Filled)
	equal(t, "requests", r.sim.Counts().Submits, 3)
	equal(t, "orders", len(r.sim.Orders()), 1)
}

func TestOnlyAlpacasOwnRefusalIsARejection(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	for _, c := range []struct {
		status int
		body   string
		want   broker.Cause
	}{
		{403, "<html>Forbidden</html>", "unknown"},
		{422, "", "unknown"},
		{408, `{"message":"timeout"}`, "unknown"},
		{500, `{"message":"insufficient buying power"}`, "unknown"},
		{403, `{"code":"40310000","message":"insufficient buying power"}`, broker.NoBuyingPower},
	} {
		r.answer("/v2/orders", c.status, c.body)
		equal(t, c.body, outcome(failure(r.submit(buy("a")))), c.want)
	}
}

// reads returns each read, with an order for those that need one.
func (r *rig) reads() map[string]func() error {
	ctx, symbols, id := r.t.Context(), []string{"AAA"}, must.Get(r.submit(buy("a"))).ID
	r.wait(6 * time.Hour)
	return map[string]func() error{
		"account":   func() error { return failure(r.Account(ctx)) },
		"positions": func() error { return failure(r.Positions(ctx)) },
		"assets":    func() error { return failure(r.Assets(ctx, symbols)) },
		"quotes":    func() error { return failure(r.Quotes(ctx, symbols)) },
		"clock":     func() error { return failure(r.Clock(ctx)) },
		"order":     func() error { return failure(r.Order(ctx, broker.Ref{ID: id})) },
		"orders":    func() error { return failure(r.Orders(ctx, broker.Filter{})) },
		"sessions":  func() error { return failure(r.Sessions(ctx, start, start)) },
		"transfers": func() error { return failure(r.Transfers(ctx, start)) },
		"actions":   func() error { return failure(r.Actions(ctx, symbols, start, start)) },
		"bars":      func() error { return failure(r.Bars(ctx, symbols, 24*time.Hour, 5, time.Time{})) },
	}
}

func TestAFailedEmptyOrNullReadIsNeverZero(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	for read, do := range r.reads() {
		for name, kind := range faults {
			if read == "quotes" && kind == alpacasim.EmptyBody {
				continue // Also the true answer for unknown symbols, and a missing quote is no price.
			}
			r.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{kind}})
			if err := do(); err == nil || errors.Is(err, broker.ErrNotFound) {
				t.Errorf("%s, %s: got %v", read, name, err)
			}
		}
	}
}

func TestReadsOutlastAPassingFault(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	for read, do := range r.reads() {
		for name, kind := range faults {
			r.sim.FailNext(kind, nil)
			if err := do(); err != nil {
				t.Errorf("%s, %s: %v", read, name, err)
			}
		}
	}
}

func TestRetriesAreBounded(t *testing.T) {
	for kind, want := range map[alpacasim.Fault]int{alpacasim.ErrorBefore: 5, alpacasim.Spurious429: 9} {
		r := newRig(t, alpacasim.Options{})
		r.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{kind}})
		mentions(t, failure(r.Positions(t.Context())), "tries")
		mentions(t, failure(r.Quotes(t.Context(), []string{"AAA"})), "tries")
		equal(t, "requests", r.sim.Counts(), alpacasim.Counts{Trading: want, Data: want, Faults: 2 * want})
	}
}

// bodyCounter counts the reply bodies that are open.
type bodyCounter struct {
	next http.RoundTripper
	open atomic.Int32
}

type countedBody struct {
	io.ReadCloser
	open *atomic.Int32
}

func (b countedBody) Close() error {
	b.open.Add(-1)
	return b.ReadCloser.Close()
}

func (c *bodyCounter) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := c.next.RoundTrip(r)
	if err == nil {
		c.open.Add(1)
		resp.Body = countedBody{resp.Body, &c.open}
	}
	return resp, err
}

func TestEveryBodyIsClosed(t *testing.T) {
	var counter bodyCounter
	r := newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { counter.next, o.Transport = o.Transport, &counter })
	reads := r.reads()
	reads["cancel"] = func() error { return r.Cancel(t.Context(), must.Get(r.submit(buy("b"))).ID) }
	for name, do := range reads {
		r.sim.FailNext(alpacasim.Spurious429, nil)
		equal(t, name, do(), nil)
		equal(t, "open after "+name, counter.open.Load(), 0)
	}
}
