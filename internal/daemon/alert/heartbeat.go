package alert

import (
	"context"
	"fmt"
	"net/http"
)

// Heartbeat is the address of a dead man's switch, which raises its own alarm when requests stop.
type Heartbeat struct{ *endpoint }

// NewHeartbeat returns the switch at an address, or nil for an empty one.
func NewHeartbeat(address string) (*Heartbeat, error) {
	e, err := newEndpoint("alerts.heartbeat", address)
	if e == nil {
		return nil, err
	}
	return &Heartbeat{e}, nil
}

// Beat tells the switch that all is well.
func (h *Heartbeat) Beat(ctx context.Context) error {
	if err := h.request(ctx, http.MethodGet, nil); err != nil {
		return fmt.Errorf("request alerts.heartbeat: %w", err)
	}
	return nil
}
