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
	// CloseUnquoted closes, at its mark, a holding that is due to leave and has no quote at a real broker.
	CloseUnquoted bool `json:"close_unquoted"`
	// PreferHeld rounds toward the quantities that are held, and leaves alone a side that is off only by
	// rounding and by the costs of getting there.
	PreferHeld bool `json:"prefer_held"`
	// FundOrders keeps the reserve for orders only, counts commission by the share in it, and lets an
	// unlevered long-only book spend no more than its equity.
	FundOrders bool `json:"fund_orders"`
	// AuctionFractions plans fractions under execution.style close too.
	AuctionFractions bool `json:"auction_fractions"`
	// WaitOutJumps doubts a jump in price for ten rows, not one.
	WaitOutJumps bool `json:"wait_out_jumps"`
	// DropStill leaves a series that has stopped moving out of a long-only book.
	DropStill bool `json:"drop_still"`
}

// CurrentRules returns the rules of a new plan.
func CurrentRules() Rules {
	return Rules{
		SpreadRoom: true, KeepNet: true, MarkLocked: true, CloseUnquoted: true, PreferHeld: true,
		FundOrders: true, AuctionFractions: true, WaitOutJumps: true, DropStill: true,
	}
}
