// Package alert tells people, through a Slack-compatible webhook, that a book needs them.
package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	postTimeout = 10 * time.Second
	// longestLine, in characters, keeps the largest batch within Slack's 40,000.
	longestLine = 400
)

// ErrUndelivered marks a failure of the webhook, as against one of Postgres.
var ErrUndelivered = errors.New("post to alerts.webhook")

// Webhook is an address that takes alerts. The address is a secret, and no error holds it.
type Webhook struct {
	url    *url.URL
	client *http.Client
}

// New returns the webhook at an address, or nil for an empty one.
func New(address string) (*Webhook, error) {
	if address == "" {
		return nil, nil
	}
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return nil, fault.Input.Errorf("alerts.webhook: want an address that starts with https:// or http://")
	}
	// Following a redirect would turn the POST into a GET, and a login page into a success.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Webhook{url: u, client: &http.Client{Timeout: postTimeout, CheckRedirect: stay}}, nil
}

type message struct {
	Text        string `json:"text"`
	Markdown    bool   `json:"mrkdwn"`
	UnfurlLinks bool   `json:"unfurl_links"`
	UnfurlMedia bool   `json:"unfurl_media"`
}

// Send posts lines about a book as one message. They are shown as plain text, whatever they hold.
func (w *Webhook) Send(ctx context.Context, book string, lines ...string) error {
	text := make([]string, len(lines))
	for i, line := range lines {
		text[i] = plain("trpd " + book + ": " + line)
	}
	body, err := json.Marshal(message{Text: strings.Join(text, "\n")})
	if err == nil {
		err = w.post(ctx, body)
	}
	if named, ok := errors.AsType[*url.Error](err); ok {
		err = named.Err
	}
	if err != nil {
		// With some services the host's name is the secret.
		return fmt.Errorf("%w: %s", ErrUndelivered, strings.ReplaceAll(err.Error(), w.url.Hostname(), "[host]"))
	}
	return nil
}

func (w *Webhook) post(ctx context.Context, body []byte) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url.String(), bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	reply, err := w.client.Do(req)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode/100 != 2 {
		// The body is left out, since an error page may quote the address.
		return fmt.Errorf("it answered %d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
	}
	return nil
}

var (
	slackEscapes = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
	// broadcast matches what Mattermost and Discord act on even without Slack's angle brackets.
	broadcast = regexp.MustCompile(`(?i)@(all|channel|everyone|here)\b`)
)

// plain makes one line that can neither disguise a link nor call a whole channel.
func plain(line string) string {
	line = render.Clean(strings.ReplaceAll(line, "\n", "; "))
	if runes := []rune(line); len(runes) > longestLine {
		line = string(runes[:longestLine]) + "…"
	}
	return broadcast.ReplaceAllString(slackEscapes.Replace(line), "@\u200b$1")
}
