package shape

import (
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
	if i := slices.IndexFunc(captions, saysShort); i >= 0 {
		return f.Errorf("%s could mean short positions, and no signal is negative: make shorts negative, or %s",
			table.Quote(strings.TrimSpace(captions[i].Name+" "+captions[i].Value)), sideCure)
	}
	return nil
}

func saysShort(c table.Constant) bool {
	var s sideColumn
	s.claim, s.flags = claimOf(c.Name)
	return spelled(c.Value) == short || c.Value == "" && spelled(c.Name) == short ||
		s.claim >= likely && s.read(table.Text(c.Value)) == short
}
