package fetch_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/testkit/must"
)

const feed = "symbol,signal\nA,1\n"

var start = time.Unix(1.7e9, 0)

// serve answers each request with the next handler, and then keeps to the last.
func serve(t *testing.T, handlers ...http.HandlerFunc) (fetch.Web, *atomic.Int32) {
	requests := new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handlers[min(int(requests.Add(1)), len(handlers))-1](w, r)
	}))
	t.Cleanup(server.Close)
	return fetch.Web{
		URL: server.URL + "/secret?key=secret", Token: "secret", Timeout: time.Minute,
		Retries: 3, Clock: clock.NewVirtual(start),
	}, requests
}

func whole(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, feed) }

func reply(code int, header, value string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(header, value)
		w.WriteHeader(code)
		whole(w, r)
	}
}

func TestGetRetries(t *testing.T) {
	web, requests := serve(t, reply(503, "Server", "x"), reply(429, "Retry-After", "7"),
		reply(200, "Content-Length", "999"), whole)
	doc, err := web.Get(t.Context())
	must.OK(t, err)
	if waited := doc.Time.Sub(start); doc.Data != feed || requests.Load() != 4 ||
		waited != 9500*time.Millisecond || strings.Contains(doc.Name, "secret") {
		t.Errorf("got %+v after %d requests and %v", doc, requests.Load(), waited)
	}
}

func TestGetFails(t *testing.T) {
	endless := func(w http.ResponseWriter, _ *http.Request) {
		for chunk, err := make([]byte, 1<<20), error(nil); err == nil; {
			_, err = w.Write(chunk)
		}
	}
	for _, c := range []struct {
		handler  http.HandlerFunc
		class    fault.Class
		says     string
		requests int32
	}{
		{reply(500, "Server", "x"), fault.Failed, "500 Internal Server Error, on try 4 of 4", 4},
		{reply(200, "Content-Length", "999"), fault.Failed, "cut short", 4},
		{reply(404, "Server", "x"), fault.Input, "check signals.url", 1},
		{reply(206, "Server", "x"), fault.Input, "206 Partial Content", 1},
		{reply(403, "Server", "x"), fault.Input, "check signals.token", 1},
		{reply(302, "Location", "/again"), fault.Input, "redirects", 6},
		{reply(200, "Content-Length", strconv.Itoa(fetch.MaxReplyBytes+1)), fault.Input, "limit of 64 MB", 1},
		{endless, fault.Input, "limit of 64 MB", 1},
	} {
		web, requests := serve(t, c.handler)
		_, err := web.Get(t.Context())
		if fault.Of(err) != c.class || !strings.Contains(err.Error(), c.says) ||
			strings.Contains(err.Error(), "secret") || requests.Load() != c.requests {
			t.Errorf("got %v after %d requests, want %q", err, requests.Load(), c.says)
		}
	}
}

func TestGetTimesOut(t *testing.T) {
	web, _ := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	web.Timeout = 20 * time.Millisecond
	if _, err := web.Get(t.Context()); err == nil || !strings.Contains(err.Error(), "signals.timeout, 20ms, on try 4") {
		t.Error(err)
	}
}

func TestTokenStaysWithItsServer(t *testing.T) {
	echo := func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Header.Get("Authorization")+r.Referer())
	}
	other, _ := serve(t, echo)
	for location, want := range map[string]string{"/moved": "Bearer secret", other.URL: ""} {
		web, _ := serve(t, reply(302, "Location", location), echo)
		if doc, err := web.Get(t.Context()); err != nil || doc.Data != want {
			t.Errorf("a redirect to %s passed on %v, %v", location, doc, err)
		}
	}
}

func TestGetChecksCertificates(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(whole))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	web := fetch.Web{URL: server.URL, Timeout: time.Minute, Retries: 3, Clock: clock.NewVirtual(start)}
	if _, err := web.Get(t.Context()); err == nil || !strings.Contains(err.Error(), "certificate") ||
		!web.Clock.Now().Equal(start) {
		t.Error(err)
	}
}
