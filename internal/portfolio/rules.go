package portfolio

// Rules are the switches by which planning has changed between releases. Each run stores its own,
// so that it replays to its own orders. The zero value is the first release's.
type Rules struct {
	// SpreadRoom reserves half a spread on a short sale even under a tighter execution.collar_bps.
	SpreadRoom bool `json:"spread_room"`
	// KeepNet holds net near the ideal book's through fitting, rounding and bands, and opens nothing
	// when most of that book is left out.
	KeepNet bool `json:"keep_net"`
	// MarkLocked values a locked holding at its mark, even if it has a quote.
	MarkLocked bool `json:"mark_locked"`
	// CloseUnquoted closes, at its mark, a holding that is due to leave and has no quote.
	CloseUnquoted bool `json:"close_unquoted"`
}

// CurrentRules returns the rules of a new plan.
func CurrentRules() Rules {
	return Rules{SpreadRoom: true, KeepNet: true, MarkLocked: true, CloseUnquoted: true}
}
