// Package alert tells people, through a Slack-compatible webhook, that a book needs them.
package alert

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/trpd/trpd/internal/view/render"
)

// longestLine, in characters, keeps the largest batch within Slack's 40,000.
const longestLine = 400

// ErrUndelivered marks a failure of the webhook, as against one of Postgres.
var ErrUndelivered = errors.New("post to alerts.webhook")

// Webhook is an address that takes alerts.
type Webhook struct{ *endpoint }

// New returns the webhook at an address, or nil for an empty one.
func New(address string) (*Webhook, error) {
	e, err := newEndpoint("alerts.webhook", address)
	if e == nil {
		return nil, err
	}
	return &Webhook{e}, nil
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
		err = w.request(ctx, http.MethodPost, body)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUndelivered, err)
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
