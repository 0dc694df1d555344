package alpaca

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	maxAttempts  = 5 // Of a request that is safe to repeat.
	maxThrottles = 8 // The 429s that one request waits out.
	firstBackoff = 250 * time.Millisecond
	maxReply     = 64 << 20 // Bytes. The list of all assets, the largest reply, has a few million.
)

// api is one of Alpaca's two APIs.
type api struct {
	base, keyID, secret string
	timeout             time.Duration
	clock               Clock
	transport           http.RoundTripper
	limiter             *limiter
	data                bool // This is the market data API.
}

// call is what the SDK cannot say about a request.
type call struct {
	// query adds to the SDK's parameters, or replaces them.
	query url.Values
	// read takes the body of a successful reply. It runs again if it fails and the request is
	// repeated, so it must keep nothing from a body that it refuses.
	read func(body []byte) error
	// sendBy, if set, is when to give up waiting for a turn.
	sendBy time.Time
}

// unsent marks the failure of a request that is known to have had no effect.
type unsent struct{ error }

func (u unsent) Unwrap() error { return u.error }

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// through gives use a client that hands its request to [api.send]. The SDK only ever gets an
// error or an empty success, so its retries, redirects, paging and decoding have nothing to act on.
func (a *api) through(ctx context.Context, c call, use func(*http.Client) error) error {
	var failure error
	err := use(&http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
		if failure = a.send(ctx, r, c); failure != nil {
			return nil, failure
		}
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader("null"))}, nil
	})})
	if failure != nil {
		return failure // Without the address that the client wraps it in.
	}
	return err
}

// send repeats a request after a 429, which shows that it had no effect. After other failures it
// repeats all but a POST, whose outcome is then unknown.
func (a *api) send(ctx context.Context, r *http.Request, c call) error {
	r, body, err := a.prepare(r, c.query)
	if err != nil {
		return err
	}
	for failures, throttles := 0, 0; ; {
		err := a.attempt(ctx, r, body, c)
		if err == nil || errors.As(err, new(unsent)) {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		var pause time.Duration
		switch reply := replyOf(err); {
		case reply.status == http.StatusTooManyRequests:
			if throttles++; throttles > maxThrottles {
				return fmt.Errorf("still throttled after %d tries: %w", throttles, err)
			}
			pause = min(max(firstBackoff<<throttles, reply.retryAfter), window)
		case r.Method == http.MethodPost || reply.final():
			return err
		default:
			if failures++; failures == maxAttempts {
				return fmt.Errorf("after %d tries: %w", failures, err)
			}
			pause = firstBackoff << (failures - 1)
		}
		if err := a.clock.Sleep(ctx, pause); err != nil {
			return unsent{err}
		}
	}
}

// prepare replaces the SDK's headers, where the environment may have put other credentials.
func (a *api) prepare(built *http.Request, extra url.Values) (r *http.Request, body []byte, err error) {
	r = built.Clone(built.Context())
	r.Header = http.Header{
		"User-Agent":          {"trpd " + built.UserAgent()},
		"Apca-Api-Key-Id":     {a.keyID},
		"Apca-Api-Secret-Key": {a.secret},
	}
	if len(extra) > 0 {
		query := r.URL.Query()
		maps.Copy(query, extra)
		r.URL.RawQuery = query.Encode()
	}
	if built.Body != nil {
		defer built.Body.Close()
		r.Header.Set("Content-Type", "application/json")
		r.GetBody = nil // Without it net/http cannot replay the request by itself.
		body, err = io.ReadAll(built.Body)
	}
	return r, body, err
}

func (a *api) attempt(ctx context.Context, r *http.Request, body []byte, c call) error {
	if err := a.limiter.acquire(ctx); err != nil {
		return unsent{err}
	}
	if !c.sendBy.IsZero() && a.clock.Now().After(c.sendBy) {
		a.limiter.release(nil)
		return unsent{errors.New("it was too late by then")}
	}
	ctx, cancel := context.WithTimeout(ctx, a.timeout)
	defer cancel()
	r = r.WithContext(ctx)
	if body != nil {
		r.Body = io.NopCloser(bytes.NewReader(body))
	}
	resp, err := a.transport.RoundTrip(r)
	a.limiter.release(resp)
	var content []byte
	if err == nil {
		defer resp.Body.Close()
		content, err = io.ReadAll(io.LimitReader(resp.Body, maxReply))
	}
	switch {
	case resp != nil && resp.StatusCode/100 != 2:
		reply := &replyError{status: resp.StatusCode, message: a.message(content), data: a.data}
		if seconds, err := strconv.ParseInt(resp.Header.Get("Retry-After"), 10, 32); err == nil {
			reply.retryAfter = time.Duration(seconds) * time.Second
		}
		return reply
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		// Not wrapped, lest it pass for the end of the caller's own context.
		return fmt.Errorf("no reply from Alpaca within %s", a.timeout)
	case err != nil:
		return fmt.Errorf("no reply from Alpaca: %w", err)
	case c.read == nil:
		return nil
	}
	if err := c.read(content); err != nil {
		return fmt.Errorf("unreadable reply from Alpaca: %w", err)
	}
	return nil
}
