package alpacasim

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

const codeMalformed = 40010001

// reply is an answer. A status of zero drops the connection.
type reply struct {
	status int
	value  any    // Sent as JSON.
	raw    []byte // Sent instead of value.
}

func (r reply) encode() []byte {
	if r.raw != nil || r.value == nil {
		return r.raw
	}
	body, err := json.Marshal(r.value)
	if err != nil {
		panic("alpacasim: " + err.Error())
	}
	return body
}

func ok(value any) reply { return reply{status: http.StatusOK, value: value} }

func refuse(status, code int, message string) reply {
	return reply{status: status, value: object{"code": code, "message": message}}
}

// plain is a refusal without a code, as the gateway and the data API give.
func plain(status int, message string) reply {
	return reply{status: status, value: object{"message": message}}
}

func invalid(message string) reply { return refuse(http.StatusUnprocessableEntity, 42210000, message) }

func notFound(message string) reply { return refuse(http.StatusNotFound, 40410000, message) }

func forbid(message string, extra object) *reply {
	body := object{"code": 40310000, "message": message}
	maps.Copy(body, extra)
	return &reply{status: http.StatusForbidden, value: body}
}

// ServeHTTP implements [http.Handler].
func (s *Sim) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, body := s.exchange(r, w.Header())
	if status == 0 {
		panic(http.ErrAbortHandler) // Closes the connection, and is not logged.
	}
	w.WriteHeader(status)
	_, _ = w.Write(body) // A client that has left needs no answer.
}

// RoundTrip implements [http.RoundTripper], answering in the caller's goroutine. If a hook cancels
// the request's context, the request takes effect and its reply is lost.
func (s *Sim) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body != nil {
		defer r.Body.Close()
	}
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	header := http.Header{}
	status, body := s.exchange(r, header)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	if status == 0 {
		return nil, io.ErrUnexpectedEOF
	}
	return &http.Response{
		StatusCode: status, Header: header, Request: r,
		Body: io.NopCloser(bytes.NewReader(body)), ContentLength: int64(len(body)),
	}, nil
}

func (s *Sim) route(req Request) reply {
	path, q := req.Path, req.Query
	if id, found := strings.CutPrefix(path, "/v2/orders/"); found && id != "" {
		switch req.Method {
		case http.MethodGet:
			return s.getOrder(s.byID[id], id)
		case http.MethodDelete:
			return s.cancelOrder(id)
		}
	}
	if symbol, found := strings.CutPrefix(path, "/v2/assets/"); found && req.Method == http.MethodGet {
		return s.getAsset(symbol)
	}
	switch req.Method + " " + path {
	case "GET /v2/account":
		return s.getAccount()
	case "GET /v2/account/configurations":
		return s.getConfigurations()
	case "GET /v2/account/activities":
		return s.getActivities(q)
	case "GET /v2/positions":
		return s.getPositions()
	case "GET /v2/assets":
		return s.getAssets(q)
	case "GET /v2/clock":
		return s.getClock()
	case "GET /v2/calendar":
		return s.getCalendar(q)
	case "GET /v2/orders":
		return s.getOrders(q)
	case "GET /v2/orders:by_client_order_id":
		return s.getOrder(s.byClient[q.Get("client_order_id")], q.Get("client_order_id"))
	case "POST /v2/orders":
		return s.postOrder(req.Body)
	case "DELETE /v2/orders", "DELETE /v2/orders/": // An empty id gets the worst reading.
		return s.cancelAll()
	case "GET /v2/stocks/bars":
		return s.getBars(q)
	case "GET /v2/stocks/snapshots":
		return s.getSnapshots(q)
	case "GET /v1/corporate-actions":
		return s.getActions(q)
	}
	return notFound("endpoint not found")
}

// params reads a query, noting a bad value instead of returning an error for each.
type params struct {
	url.Values
	problem string
}

func (p *params) reject(key string) { p.problem = fmt.Sprintf("invalid %s: %s", key, p.Get(key)) }

func (p *params) time(key string, absent time.Time) time.Time {
	if p.Get(key) == "" {
		return absent
	}
	t, err := time.Parse(time.RFC3339, p.Get(key))
	if err != nil {
		t, err = time.ParseInLocation(time.DateOnly, p.Get(key), clock.NewYork)
	}
	if err != nil {
		p.reject(key)
	}
	return t
}

func (p *params) count(key string, absent int) int {
	if p.Get(key) == "" {
		return absent
	}
	n, err := strconv.Atoi(p.Get(key))
	if err != nil || n < 1 {
		p.reject(key)
		return absent
	}
	return n
}

// upTo is count for a value that is refused above most.
func (p *params) upTo(key string, absent, most int) int {
	n := p.count(key, absent)
	if n > most {
		p.reject(key)
	}
	return n
}

// oneOf returns the value, or the first choice if it is absent.
func (p *params) oneOf(key string, choices ...string) string {
	if p.Get(key) == "" {
		return choices[0]
	}
	if !slices.Contains(choices, p.Get(key)) {
		p.reject(key)
	}
	return p.Get(key)
}

func (p *params) list(key string) []string {
	if p.Get(key) == "" {
		return nil
	}
	return strings.Split(p.Get(key), ",")
}
