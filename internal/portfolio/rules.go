package portfolio

// Rules are the switches by which planning has changed between releases. Each run stores its own,
// so that it replays to its own orders. The zero value is the first release's.
type Rules struct {
	// SpreadRoom reserves half a spread on a short sale even under a tighter execution.collar_bps.
	SpreadRoom bool `json:"spread_room"`
}

// CurrentRules returns the rules of a new plan.
func CurrentRules() Rules { return Rules{SpreadRoom: true} }
