package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// MaxReplyBytes is the most that an HTTP reply may hold.
const MaxReplyBytes = 64 << 20

const (
	firstPause   = 500 * time.Millisecond
	longestPause = 30 * time.Second
	maxRedirects = 5
)

// Web fetches a signal feed over HTTP or HTTPS.
type Web struct {
	URL, Token string
	Timeout    time.Duration // For one try, with its redirects and body.
	Retries    int
	Clock      clock.Clock
	Key        *Key // If not nil, the feed must have a signature that it verifies.
}

// passing is a failure that another try may not meet.
type passing struct {
	error
	pause time.Duration // What the server asked for.
}

// Get returns the reply, dated by its Last-Modified header or else the present. Its name and its
// errors show only the scheme and host, since any other part of an address may be a secret.
func (w Web) Get(ctx context.Context) (*Document, error) {
	address, err := url.Parse(w.URL)
	if err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, fault.Input.Errorf("signals.url is not an address that starts with http:// or https://")
	}
	name := address.Scheme + "://" + address.Host
	pause := firstPause
	for try := 1; ; try++ {
		doc, err := w.tryBoth(ctx, *address)
		if err == nil {
			doc.Name = name
			return doc, nil
		}
		again, ok := errors.AsType[passing](err)
		if !ok {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if try > w.Retries {
			return nil, fmt.Errorf("%s: %w, on try %d of %d", name, err, try, try)
		}
		if err := w.Clock.Sleep(ctx, min(max(pause, again.pause), longestPause)); err != nil {
			return nil, err
		}
		pause = min(2*pause, longestPause)
	}
}

func (p passing) Unwrap() error { return p.error }

// tryBoth gets the feed and then any signature, which is at the same address with .minisig after
// the path. One that is missing or does not fit may be about to be replaced.
func (w Web) tryBoth(ctx context.Context, address url.URL) (*Document, error) {
	doc, err := w.try(ctx, w.URL)
	if err != nil || w.Key == nil {
		return doc, err
	}
	if address.Path += signatureSuffix; address.RawPath != "" {
		address.RawPath += signatureSuffix
	}
	signature, err := w.try(ctx, address.String())
	if refused, ok := errors.AsType[refusal](err); ok {
		// Object stores answer 403 for what is not there.
		return nil, passing{error: fault.Stopped.Errorf("for the signature, at the feed's path with %s after it, %w: "+
			"publish it, as signals.public_key asks", signatureSuffix, refused)}
	} else if err != nil {
		return nil, fmt.Errorf("get the signature: %w", err)
	}
	if err := w.Key.verify(doc, signature.Data); err != nil {
		return nil, passing{error: err}
	}
	return doc, nil
}

// refusal is a status that says the address is wrong or forbidden.
type refusal struct{ error }

func (w Web) try(parent context.Context, address string) (*Document, error) {
	ctx, cancel := context.WithTimeout(parent, w.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, fault.Input.Errorf("signals.url is not a valid address")
	}
	request.Close = true // The next request is hours away.
	request.Header.Set("User-Agent", "trpd")
	request.Header.Set("Cache-Control", "no-cache")
	if w.Token != "" {
		request.Header.Set("Authorization", "Bearer "+strings.TrimPrefix(strings.TrimSpace(w.Token), "Bearer "))
	}
	reply, err := (&http.Client{CheckRedirect: redirect}).Do(request)
	if err != nil {
		return nil, w.transportError(parent, err)
	}
	defer reply.Body.Close()
	if err := statusError(reply); err != nil {
		return nil, err
	}
	var b strings.Builder
	if reply.ContentLength <= MaxReplyBytes {
		if _, err := io.Copy(&b, io.LimitReader(reply.Body, MaxReplyBytes+1)); err != nil {
			return nil, w.transportError(parent, err)
		}
	}
	if max(reply.ContentLength, int64(b.Len())) > MaxReplyBytes {
		return nil, fault.Input.Errorf("the reply is larger than the limit of %d MB", MaxReplyBytes>>20)
	}
	modified, err := http.ParseTime(reply.Header.Get("Last-Modified"))
	if err != nil {
		modified = w.Clock.Now()
	}
	return &Document{Data: b.String(), Time: modified}, nil
}

// redirect keeps the token from any other scheme, host or port. net/http alone would pass it to a
// subdomain or another port, and would show the first address, query and all, as the referrer.
func redirect(next *http.Request, via []*http.Request) error {
	first := via[0].URL
	if len(via) > maxRedirects {
		return fault.Input.Errorf("more than %d redirects: check signals.url", maxRedirects)
	}
	if first.Scheme == "https" && next.URL.Scheme != "https" {
		return fault.Input.Errorf("refused a redirect from HTTPS to plain HTTP")
	}
	next.Header.Del("Referer")
	if next.URL.Scheme != first.Scheme || next.URL.Host != first.Host {
		next.Header.Del("Authorization")
	}
	return nil
}

func (w Web) transportError(parent context.Context, err error) error {
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = inner.Err // The outer one quotes the address.
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case parent.Err() != nil:
		return parent.Err()
	case untrusted, fault.Of(err) == fault.Input:
		return err
	case errors.Is(err, context.DeadlineExceeded):
		return passing{error: fmt.Errorf("no whole reply within signals.timeout, %v", w.Timeout)}
	case errors.Is(err, io.ErrUnexpectedEOF):
		return passing{error: errors.New("the reply was cut short")}
	}
	return passing{error: err}
}

// statusError leaves out the reply's own words, which may echo the request.
func statusError(reply *http.Response) error {
	code := reply.StatusCode
	err := fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	switch {
	case code == http.StatusOK:
		return nil
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return fault.Input.Errorf("%w: check signals.token", refusal{err})
	case code == http.StatusAccepted, code == http.StatusRequestTimeout,
		code == http.StatusTooManyRequests, code >= 500:
		seconds, _ := strconv.ParseUint(reply.Header.Get("Retry-After"), 10, 16) // 0 leaves the usual pause.
		return passing{error: err, pause: time.Duration(seconds) * time.Second}
	}
	return fault.Input.Errorf("%w: check signals.url", refusal{err})
}
