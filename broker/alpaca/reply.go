package alpaca

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/shopspring/decimal"
)

// replyError is an answer other than success.
type replyError struct {
	status     int
	message    string // Empty unless the body is one of Alpaca's errors.
	retryAfter time.Duration
	data       bool // From the market data API.
}

// replyOf returns the answer behind err, or one with no status if there was none.
func replyOf(err error) *replyError {
	if reply, ok := errors.AsType[*replyError](err); ok {
		return reply
	}
	return &replyError{}
}

func (e *replyError) Error() string {
	text := fmt.Sprintf("Alpaca answered %d %s", e.status, http.StatusText(e.status))
	if e.message != "" {
		text += ": " + e.message
	}
	switch {
	case e.badKeys():
		text += " (check APCA_API_KEY_ID and APCA_API_SECRET_KEY; paper and live accounts have different keys)"
	case e.status/100 == 3:
		text += " (redirects are not followed; check broker.url and broker.data_url)"
	}
	return text
}

// badKeys knows that the data API answers wrong keys with 403, in any wording or as a web page, and
// has one other 403, for data that the plan lacks.
func (e *replyError) badKeys() bool {
	if e.status != http.StatusForbidden {
		return e.status == http.StatusUnauthorized
	}
	return strings.HasPrefix(strings.ToLower(e.message), "forbidden") || (e.data && !e.says("subscription"))
}

// refusal reports whether Alpaca itself has said no. A proxy's page or a damaged body says
// nothing about what became of the request.
func (e *replyError) refusal() bool {
	switch e.status {
	case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden,
		http.StatusNotFound, http.StatusUnprocessableEntity:
		return e.message != ""
	}
	return false
}

// final reports whether asking again would be futile.
func (e *replyError) final() bool {
	return e.refusal() || e.badKeys() || e.status/100 == 3
}

// says reports whether the message has any of the phrases, which are in lower case.
func (e *replyError) says(phrases ...string) bool {
	message := strings.ToLower(e.message)
	for _, phrase := range phrases {
		if strings.Contains(message, phrase) {
			return true
		}
	}
	return false
}

// message returns an error body's text, fit for a log or a terminal. Its code is ignored, since
// Alpaca shares codes between causes and has changed them.
func (a *api) message(body []byte) string {
	var reply struct {
		Message string `json:"message"`
	}
	if json.Unmarshal(body, &reply) != nil {
		return ""
	}
	text := reply.Message
	for _, key := range []string{a.secret, a.keyID} {
		if len(key) >= 8 { // Anything shorter is no key, and may be part of a word.
			text = strings.ReplaceAll(text, key, "[key]")
		}
	}
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
	return fmt.Sprintf("%.500s", strings.Join(words, " "))
}

// number is a decimal that may be quoted or not. Absent, null and "" leave it unset.
type number struct {
	value decimal.Decimal
	set   bool
}

func (n *number) UnmarshalJSON(data []byte) error {
	text := strings.Trim(string(data), `"`)
	if text == "" || text == "null" {
		return nil
	}
	value, err := decimal.NewFromString(text)
	if err != nil || value.Exponent() < -64 || value.Exponent() > 64 {
		return fmt.Errorf("%.40q is not an amount", text)
	}
	*n = number{value, true}
	return nil
}

// field says whether a reply has something that the adapter cannot do without.
type field struct {
	name    string
	present bool
}

func require(fields ...field) error {
	for _, f := range fields {
		if !f.present {
			return fmt.Errorf("%s is missing or invalid", f.name)
		}
	}
	return nil
}

// one returns a reader that decodes an object and converts it into *out.
func one[Wire, T any](out *T, convert func(Wire) (T, error)) func([]byte) error {
	return func(body []byte) error {
		var wire Wire
		err := json.Unmarshal(body, &wire)
		if err == nil {
			*out, err = convert(wire)
		}
		return err
	}
}

// each is [one] for a list, which null is not.
func each[Wire, T any](out *[]T, convert func(Wire) (T, error)) func([]byte) error {
	return one(out, func(rows []Wire) ([]T, error) {
		if rows == nil {
			return nil, errors.New("null instead of a list")
		}
		list := make([]T, len(rows))
		for i, row := range rows {
			var err error
			if list[i], err = convert(row); err != nil {
				return nil, fmt.Errorf("row %d: %w", i+1, err)
			}
		}
		return list, nil
	})
}

// step names the step that failed, if one did.
func step(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}
