package alpacasim

import (
	"cmp"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Request describes a request to hooks and fault filters.
type Request struct {
	// N counts the requests to both APIs, from 1.
	N            int
	Method, Path string
	Query        url.Values
	Body         []byte
	// Data is true for the market data API.
	Data bool
}

// Submits reports whether the request places an order.
func (r Request) Submits() bool { return r.Method == http.MethodPost }

// Counts are the requests received so far.
type Counts struct {
	Trading, Data int
	// Submits is the part of Trading that placed an order, or tried to.
	Submits int
	// Throttled counts the 429s for exceeding the limit, which leaves out spurious ones.
	Throttled int
	Faults    int
}

// Fault is a way for a request to go wrong.
type Fault int

// The faults. A request takes effect unless its fault says otherwise.
const (
	noFault Fault = iota
	// ErrorBefore answers 5xx, and the request has no effect.
	ErrorBefore
	// ErrorAfter answers 5xx.
	ErrorAfter
	// DropBefore closes the connection, and the request has no effect.
	DropBefore
	// DropAfter closes the connection.
	DropAfter
	// Garbled cuts the reply's body in half.
	Garbled
	// EmptyBody replaces the reply's body with {}.
	EmptyBody
	// NullBody replaces the reply's body with null.
	NullBody
	// AppliedLate answers 504, and the request takes effect some time later.
	AppliedLate
	// Spurious429 answers 429 though quota is left, and the request has no effect.
	Spurious429
)

// Faults make requests fail at random.
type Faults struct {
	// Rate is the chance that a request fails.
	Rate float64
	// Kinds are drawn from evenly. Empty means all.
	Kinds []Fault
	// Match, if set, limits faults to some requests. It must not call the Sim.
	Match func(Request) bool
	// MaxDelay bounds the delay of AppliedLate. It is five seconds if zero.
	MaxDelay time.Duration
}

type plannedFault struct {
	kind  Fault
	match func(Request) bool
}

// gate is the state of what stands between a request and the account.
type gate struct {
	counts        Counts
	trading, data window
	faults        Faults
	planned       []plannedFault
	dice          *rand.Rand
	onRequest     func(Request)
	onReply       func(Request)
}

type window struct {
	used  int
	reset time.Time
}

func (w *window) take(now time.Time, n int) {
	if !now.Before(w.reset) || w.reset.Sub(now) > time.Minute {
		*w = window{reset: now.Truncate(time.Second).Add(time.Minute)}
	}
	w.used += n
}

// Counts returns the requests received so far.
func (s *Sim) Counts() Counts {
	defer s.enter()()
	return s.counts
}

// UseQuota spends n trading requests of the current window, as another process might.
func (s *Sim) UseQuota(n int) {
	defer s.enter()()
	s.trading.take(s.now, n)
}

// OnRequest sets a hook that runs before each request takes effect. It may call the Sim.
func (s *Sim) OnRequest(hook func(Request)) {
	defer s.enter()()
	s.onRequest = hook
}

// OnReply sets a hook that runs between each request's effect and its reply. It may call the Sim.
func (s *Sim) OnReply(hook func(Request)) {
	defer s.enter()()
	s.onReply = hook
}

// SetFaults replaces the random faults.
func (s *Sim) SetFaults(f Faults) {
	defer s.enter()()
	s.faults = f
}

// FailNext plans one fault, for the next request that matches. A nil match takes any; others must
// not call the Sim.
func (s *Sim) FailNext(kind Fault, match func(Request) bool) {
	defer s.enter()()
	s.planned = append(s.planned, plannedFault{kind, match})
}

// Heal ends all faults, rules, wrong readings and lag, also for the orders that are working.
// Requests already delayed still arrive.
func (s *Sim) Heal() {
	defer s.enter()()
	s.faults, s.planned, s.rules, s.lag, s.misread = Faults{}, nil, nil, 0, misreading{}
	for _, o := range s.orders[s.ended:] {
		o.behavior, o.echoes = Fills, nil
	}
}

// exchange answers a request, and sets the reply's headers.
func (s *Sim) exchange(r *http.Request, header http.Header) (status int, body []byte) {
	req := Request{Method: r.Method, Path: r.URL.Path, Query: r.URL.Query()}
	req.Data = strings.HasPrefix(req.Path, "/v2/stocks/") || strings.HasPrefix(req.Path, "/v1/")
	if r.Body != nil {
		var err error
		if req.Body, err = io.ReadAll(io.LimitReader(r.Body, 1<<20)); err != nil {
			return 0, nil
		}
	}
	onRequest, onReply := s.count(&req)
	if onRequest != nil {
		onRequest(req)
	}
	answer := s.admit(r, req, header)
	if onReply != nil {
		onReply(req)
	}
	return answer.status, answer.encode()
}

func (s *Sim) count(req *Request) (onRequest, onReply func(Request)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if req.Data {
		s.counts.Data++
	} else {
		s.counts.Trading++
	}
	if req.Submits() {
		s.counts.Submits++
	}
	req.N = s.counts.Trading + s.counts.Data
	return s.onRequest, s.onReply
}

func tooMany() reply { return refuse(http.StatusTooManyRequests, 42910000, "rate limit exceeded") }

func (s *Sim) admit(r *http.Request, req Request, header http.Header) reply {
	defer s.enter()()
	header.Set("Date", s.now.UTC().Format(http.TimeFormat))
	header.Set("Content-Type", "application/json; charset=UTF-8")
	if len(r.URL.RawQuery) > 8000 {
		return reply{status: http.StatusRequestURITooLong, raw: []byte("414 Request-URI Too Large")}
	}
	if r.Header.Get("Apca-Api-Key-Id") != KeyID || r.Header.Get("Apca-Api-Secret-Key") != SecretKey ||
		r.Header.Get("Authorization") != "" {
		if req.Data {
			return plain(http.StatusForbidden, "forbidden.")
		}
		return plain(http.StatusUnauthorized, "unauthorized.")
	}
	w, limit := &s.trading, s.opts.RequestsPerMinute
	if req.Data {
		w = &s.data
	}
	w.take(s.now, 1)
	header.Set("X-Ratelimit-Limit", strconv.Itoa(limit))
	header.Set("X-Ratelimit-Remaining", strconv.Itoa(max(limit-w.used, 0)))
	header.Set("X-Ratelimit-Reset", strconv.FormatInt(w.reset.Unix(), 10))
	if w.used > limit {
		s.counts.Throttled++
		return tooMany()
	}
	kind := s.drawFault(req)
	if kind == noFault {
		return s.route(req)
	}
	s.counts.Faults++
	return s.spoil(req, kind)
}

func (s *Sim) drawFault(req Request) Fault {
	for i, p := range s.planned {
		if p.match == nil || p.match(req) {
			s.planned = slices.Delete(s.planned, i, i+1)
			return p.kind
		}
	}
	switch f := s.faults; {
	case f.Rate == 0, f.Match != nil && !f.Match(req), s.dice.Float64() >= f.Rate:
		return noFault
	case len(f.Kinds) > 0:
		return f.Kinds[s.dice.IntN(len(f.Kinds))]
	}
	return ErrorBefore + Fault(s.dice.IntN(int(Spurious429)))
}

func (s *Sim) spoil(req Request, kind Fault) reply {
	var answer reply
	if kind != ErrorBefore && kind != DropBefore && kind != AppliedLate && kind != Spurious429 {
		answer = s.route(req)
	}
	switch kind {
	case ErrorBefore, ErrorAfter:
		if s.dice.IntN(2) == 0 {
			return reply{status: http.StatusBadGateway, raw: []byte("<html><body>502 Bad Gateway</body></html>")}
		}
		return refuse(http.StatusInternalServerError, 50010000, "internal server error occurred")
	case Garbled:
		body := answer.encode()
		return reply{status: answer.status, raw: body[:len(body)/2]}
	case EmptyBody:
		return reply{status: answer.status, raw: []byte("{}")}
	case NullBody:
		return reply{status: answer.status, raw: []byte("null")}
	case AppliedLate:
		delay := 1 + s.dice.Int64N(int64(cmp.Or(s.faults.MaxDelay, 5*time.Second)))
		s.after(time.Duration(delay), func() { s.route(req) })
		return refuse(http.StatusGatewayTimeout, 50410000, "request timed out")
	case Spurious429:
		return tooMany()
	case DropBefore, DropAfter, noFault:
	}
	return reply{}
}
