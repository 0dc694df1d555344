package daemon

import "context"

// beat asks for a request to alerts.heartbeat, without making the loop wait for it.
func (d *daemon) beat() {
	select {
	case d.beats <- struct{}{}:
	default:
	}
}

// sendHeartbeats makes one try for each beat. The next mark brings another.
func (d *daemon) sendHeartbeats(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.beats:
		}
		s := d.setup.Load()
		if s.heartbeat == nil {
			d.heartbeat.forget()
		} else if err := s.heartbeat.Beat(ctx); ctx.Err() == nil {
			d.heartbeat.report(s.Log, err)
		}
	}
}
