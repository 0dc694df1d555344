package portfolio

import (
	"maps"
	"slices"
	"strings"
)

// WholeBook is the name of the one sleeve of a book whose settings name none.
const WholeBook = ""

// Memory is what a sleeve carries over from the last plan that traded.
type Memory struct {
	// Factors are those that trp.half_life gave, by symbol, and Days counts the trading days since.
	Days    int                `json:"days"`
	Factors map[string]float64 `json:"factors"`

	// The rest is kept only for named sleeves. Share and Weights are what the sleeve aimed at, and
	// Frozen lists the symbols that it had a part in but could not weigh.
	Share   float64            `json:"share,omitzero"`
	Weights map[string]float64 `json:"weights,omitempty"`
	Frozen  []string           `json:"frozen,omitempty"`
	// Lapse says why the sleeve cannot be weighed now, and so keeps those weights.
	Lapse string `json:"lapse,omitzero"`
	// Prices are the last closes of a sleeve that has lapsed, or where none was read, that plan's prices.
	Prices map[string]float64 `json:"prices,omitempty"`
}

// Lapses says which sleeves kept their last targets and why, or is empty.
func (a *Account) Lapses() string {
	var lapses []string
	for _, name := range slices.Sorted(maps.Keys(a.Memories)) {
		if m := a.Memories[name]; m.Lapse != "" {
			lapses = append(lapses, m.Describe(name))
		}
	}
	return strings.Join(lapses, "; ")
}

// Describe says what becomes of a sleeve that has lapsed.
func (m Memory) Describe(sleeve string) string {
	if len(m.Weights) == 0 {
		return "sleeve " + sleeve + " holds nothing: " + m.Lapse
	}
	return "sleeve " + sleeve + " keeps its last targets: " + m.Lapse
}
