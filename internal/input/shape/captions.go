package shape

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// checkCaptions judges what stands around a feed's rows. It is never read as data, but it may say
// that they are all shorts, or how old they are.
func (f *feed) checkCaptions(h *signals.History) error {
	captions := f.Captions()
	for _, c := range captions {
		if cell := table.Text(c.Value); !h.Dated && c.Name != "" && table.IsDate(cell) &&
			(!table.IsNumber(cell) || timeWords.tier(c.Name) >= 0) {
			f.Notef("the date under %s is not used; name it date if it dates the signals", table.Quote(c.Name))
		}
	}
	if f.named.Side != "" || slices.ContainsFunc(h.Signals, func(set []signals.Signal) bool {
		return slices.ContainsFunc(set, func(s signals.Signal) bool { return s.Value < 0 })
	}) {
		return nil
	}
	name := extensions.ReplaceAllString(filepath.Base(f.Name), "")
	if spelled(digits.ReplaceAllString(name, "")) == short {
		captions = append(captions, table.Constant{Value: name})
	}
	if i := slices.IndexFunc(captions, f.saysShort); i >= 0 {
		return f.Errorf("%s could mean short positions, and no signal is negative: make shorts negative, or %s",
			table.Quote(strings.TrimSpace(captions[i].Name+" "+captions[i].Value)), sideCure)
	}
	return nil
}

var (
	digits = regexp.MustCompile(`\d+`)
	// noPosition finds words for a side that describe a factor, or rule the side out.
	noPosition = regexp.MustCompile(
		`(?i)short[ _-]*(interest|squeeze|ratio|volume|float|window)|sell[ _-]*side|sale|(no|without)[ _-]+short`)
	// sideLists name a member of a JSON envelope that has a side for each symbol.
	sideLists = tiers{{"sides", "actions", "directions"}}
)

func (f *feed) saysShort(c table.Constant) bool {
	var s sideColumn
	s.claim, s.flags = claimOf(c.Name)
	return spelled(c.Value) == short || c.Value == "" && (spelled(c.Name) == short || sideLists.tier(c.Name) >= 0) ||
		!f.sided && mentioned(noPosition.ReplaceAllString(c.Value, "")) == short ||
		s.claim >= likely && s.read(table.Text(c.Value)) == short
}
