package alpaca

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
)

// symbolsPerCall keeps addresses far below the length at which Alpaca answers 414.
const symbolsPerCall = 200

var (
	wellFormed    = regexp.MustCompile(`^[A-Z][A-Z0-9.]{0,19}$`)
	invalidSymbol = regexp.MustCompile(`invalid symbol: *([A-Z0-9.]+)`)
)

// inBatches calls read with sorted batches of the symbols. One malformed symbol fails a whole
// request, so those are left out: beforehand if that is plain, else once Alpaca has named them.
func inBatches(symbols []string, read func(batch []string) error) error {
	symbols = slices.Compact(slices.Sorted(slices.Values(symbols)))
	symbols = slices.DeleteFunc(symbols, func(s string) bool { return !wellFormed.MatchString(s) })
	for batch := range slices.Chunk(symbols, symbolsPerCall) {
		for len(batch) > 0 {
			err := read(batch)
			if err == nil {
				break
			}
			reply := replyOf(err)
			named := invalidSymbol.FindStringSubmatch(reply.message)
			if reply.status != http.StatusBadRequest || named == nil || !slices.Contains(batch, named[1]) {
				return err
			}
			batch = slices.DeleteFunc(batch, func(s string) bool { return s == named[1] })
		}
	}
	return nil
}

// paged is the part that all pages of market data share. The token is raw so that its absence,
// which marks a damaged reply, differs from null.
type paged struct {
	Next json.RawMessage `json:"next_page_token"`
}

func (p paged) token() (string, error) {
	if p.Next == nil {
		return "", require(field{"next_page_token", false})
	}
	var token string
	err := json.Unmarshal(p.Next, &token)
	return token, err
}

// inPages calls read with the query for each page, until it returns no token.
func inPages(read func(query url.Values) (next string, err error)) error {
	seen := map[string]bool{}
	for query := (url.Values{}); ; {
		next, err := read(query)
		if err != nil || next == "" {
			return err
		}
		if seen[next] {
			return errors.New("the pages go round in a circle")
		}
		seen[next] = true
		query.Set("page_token", next)
	}
}
