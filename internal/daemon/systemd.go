package daemon

import (
	"context"
	"sync"

	sd "github.com/coreos/go-systemd/v22/daemon"
)

// notifier keeps systemd informed through $NOTIFY_SOCKET. Without that it does nothing.
type notifier struct {
	silent           bool
	mu               sync.Mutex
	started, stopped bool
	said             string
}

// notify ignores errors: there is nobody to tell, and the watchdog makes up for a lost socket.
func (n *notifier) notify(state string) {
	if !n.silent {
		_, _ = sd.SdNotify(false, state)
	}
}

func (n *notifier) ready() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.started && !n.stopped {
		n.notify(sd.SdNotifyReady)
	}
	n.started = true
}

func (n *notifier) reloading() { n.whileUp(sd.SdNotifyReloading) }
func (n *notifier) reloaded()  { n.whileUp(sd.SdNotifyReady) }

func (n *notifier) whileUp(state string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.started && !n.stopped {
		n.notify(state)
	}
}

func (n *notifier) stopping() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stopped = true
	n.notify(sd.SdNotifyStopping)
}

// status sets the line that systemctl status shows.
func (n *notifier) status(line string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if line != n.said {
		n.said = line
		n.notify("STATUS=" + line)
	}
}

// feedWatchdog feeds systemd's watchdog, if there is one, for as long as the loop shows life.
func (d *daemon) feedWatchdog(ctx context.Context) {
	interval, err := sd.SdWatchdogEnabled(false)
	if err != nil || interval == 0 {
		return
	}
	every(ctx, interval/4, func() {
		if !d.life.hung() {
			d.systemd.notify(sd.SdNotifyWatchdog)
		}
	})
}
