package alpaca_test

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/broker/brokertest"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

func TestContract(t *testing.T) {
	brokertest.Run(t, func(t *testing.T, market brokertest.Market) broker.Broker {
		r := newRig(t, alpacasim.Options{Clock: market.Clock.(*clock.Virtual), Cash: market.Cash})
		for symbol, price := range market.Prices {
			r.sim.SetPrice(symbol, price.InexactFloat64())
		}
		return r.Broker
	})
}

// start is a Friday morning.
var start = march(8, 11, 0)

func march(day, hour, minute int) time.Time {
	return time.Date(2024, time.March, day, hour, minute, 0, 0, clock.NewYork)
}

// rig is the adapter, talking over loopback to a simulator whose replies a test can alter.
type rig struct {
	*alpaca.Broker
	t      *testing.T
	sim    *alpacasim.Sim
	clock  *clock.Virtual
	server *httptest.Server

	mu    sync.Mutex
	alter func(*http.Request, *httptest.ResponseRecorder)
}

// newRig lists AAA at $100 and BBB at $50.
func newRig(t *testing.T, opts alpacasim.Options, changes ...func(*alpaca.Options)) *rig {
	t.Helper()
	if opts.Clock == nil {
		opts.Clock = clock.NewVirtual(start)
	}
	r := &rig{t: t, sim: alpacasim.New(opts), clock: opts.Clock.(*clock.Virtual)}
	r.sim.SetPrice("AAA", 100)
	r.sim.SetPrice("BBB", 50)
	r.server = httptest.NewServer(r)
	t.Cleanup(r.server.Close)
	options := r.options()
	for _, change := range changes {
		change(&options)
	}
	r.Broker = must.Get(alpaca.New(options))
	return r
}

func (r *rig) options() alpaca.Options {
	return alpaca.Options{
		TradingURL: r.server.URL, DataURL: r.server.URL, KeyID: alpacasim.KeyID, SecretKey: alpacasim.SecretKey,
		Clock: r.clock, Transport: r.server.Client().Transport,
	}
}

func (r *rig) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	reply := httptest.NewRecorder()
	r.sim.ServeHTTP(reply, req)
	r.mu.Lock()
	if r.alter != nil {
		r.alter(req, reply)
	}
	r.mu.Unlock()
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes())
}

// rewrite alters the replies to paths that start with prefix, instead of any altered so far.
func (r *rig) rewrite(prefix string, alter func(*httptest.ResponseRecorder)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.alter = func(req *http.Request, reply *httptest.ResponseRecorder) {
		if strings.HasPrefix(req.URL.Path, prefix) {
			alter(reply)
		}
	}
}

func (r *rig) answer(prefix string, status int, body string) {
	r.rewrite(prefix, func(reply *httptest.ResponseRecorder) {
		reply.Code = status
		reply.Body.Reset()
		reply.Body.WriteString(body)
	})
}

// fields maps names to raw JSON. An empty value removes the field.
type fields map[string]string

// edit changes fields of a reply's object, or of each row of its list.
func (r *rig) edit(prefix string, changes fields) {
	r.rewrite(prefix, func(reply *httptest.ResponseRecorder) {
		body := reply.Body.String()
		isList := strings.HasPrefix(body, "[")
		if !isList {
			body = "[" + body + "]"
		}
		var rows []map[string]json.RawMessage
		if err := json.Unmarshal([]byte(body), &rows); err != nil {
			r.t.Error(err)
		}
		for _, row := range rows {
			for name, value := range changes {
				if row[name] = json.RawMessage(value); value == "" {
					delete(row, name)
				}
			}
		}
		edited := must.Get(json.Marshal(rows))
		if !isList {
			edited = edited[1 : len(edited)-1]
		}
		reply.Body.Reset()
		reply.Body.Write(edited)
	})
}

func (r *rig) wait(d time.Duration) { r.clock.Set(r.clock.Now().Add(d)) }

func (r *rig) submit(req broker.Request) (broker.Order, error) { return r.Submit(r.t.Context(), req) }

func (r *rig) reread(o broker.Order) broker.Order {
	return must.Get(r.Order(r.t.Context(), broker.Ref{ID: o.ID}))
}

func buy(id string) broker.Request { return request(id, broker.BuyToOpen, "AAA", "10") }

func request(id string, intent broker.Intent, symbol, qty string) broker.Request {
	return broker.Request{ClientID: id, Symbol: symbol, Intent: intent, Qty: num(qty)}
}

func num(text string) decimal.Decimal { return decimal.RequireFromString(text) }

func failure[T any](_ T, err error) error { return err }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func mentions(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

// outcome names what Submit's error tells its caller.
func outcome(err error) broker.Cause {
	switch rejection, refused := errors.AsType[*broker.Rejection](err); {
	case err == nil:
		return "placed"
	case refused:
		return rejection.Cause
	case errors.Is(err, broker.ErrDuplicate):
		return "duplicate"
	}
	return "unknown"
}
