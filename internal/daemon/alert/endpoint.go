package alert

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/fault"
)

const requestTimeout = 10 * time.Second

// endpoint is a web address that is a secret. No error holds it.
type endpoint struct {
	url    *url.URL
	client *http.Client
}

// newEndpoint returns nil for an empty address. The key names its setting.
func newEndpoint(key, address string) (*endpoint, error) {
	if address == "" {
		return nil, nil
	}
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return nil, fault.Input.Errorf("%s: want an address that starts with https:// or http://", key)
	}
	// Following a redirect would turn a POST into a GET, and a login page into a success.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &endpoint{url: u, client: &http.Client{Timeout: requestTimeout, CheckRedirect: stay}}, nil
}

// request sends a body of JSON, or none.
func (e *endpoint) request(ctx context.Context, method string, body []byte) error {
	req, err := http.NewRequestWithContext(ctx, method, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return e.conceal(err)
	}
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	reply, err := e.client.Do(req)
	if err != nil {
		return e.conceal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode/100 != 2 {
		// The body is left out, since an error page may quote the address.
		return fmt.Errorf("it answered %d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
	}
	return nil
}

func (e *endpoint) conceal(err error) error {
	if named, ok := errors.AsType[*url.Error](err); ok {
		err = named.Err
	}
	// With some services the host's name is the secret.
	return errors.New(strings.ReplaceAll(err.Error(), e.url.Hostname(), "[host]"))
}
