package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/trpd/trpd/internal/fault"
)

// A signal gets no answer, so systemd asks for a reload by connecting to this socket in the service's
// runtime folder. The daemon answers with the word accepted, or with its reason for refusing.
const (
	reloadSocket = "reload.sock"
	accepted     = "accepted"
)

// RequestReload has the daemon with that runtime folder read its settings again, and fails if it
// refuses them.
func RequestReload(ctx context.Context, runtimeDir string) error {
	if runtimeDir == "" {
		return fault.Input.Errorf(
			"only systemd runs this command; use systemctl reload trpd, or send the daemon SIGHUP")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(runtimeDir, reloadSocket))
	if err != nil {
		return fmt.Errorf("reach the daemon: %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	switch answer, err := io.ReadAll(conn); {
	case err != nil || len(answer) == 0:
		return errors.Join(errors.New("the daemon did not answer"), err)
	case string(answer) != accepted:
		return fault.Input.Errorf("the daemon keeps its old settings: %s", answer)
	}
	return nil
}

// listenForReloads returns the connections of those who ask, until the context ends.
func (d *daemon) listenForReloads(ctx context.Context) <-chan net.Conn {
	if d.RuntimeDir == "" {
		return nil
	}
	path := filepath.Join(d.RuntimeDir, reloadSocket)
	var listener net.Listener
	err := os.Remove(path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		listener, err = new(net.ListenConfig).Listen(ctx, "unix", path)
	}
	if err != nil {
		d.log().Warn("systemctl reload will not work; send SIGHUP instead", "error", err)
		return nil
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	requests := make(chan net.Conn)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			select {
			case requests <- conn:
			case <-ctx.Done():
				conn.Close()
			}
		}
	}()
	return requests
}

// reloads reads the settings again on each signal and each request.
func (d *daemon) reloads(ctx context.Context, requests <-chan net.Conn) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.Reload:
			d.systemd.reloading()
			_ = d.reload(ctx) // It is in the log.
			d.systemd.reloaded()
		case conn := <-requests:
			answer := accepted
			if err := d.reload(ctx); err != nil {
				answer = err.Error()
			}
			_, _ = io.WriteString(conn, answer)
			conn.Close()
		}
	}
}

// reload takes up the settings as they are now, or keeps the old. A run in progress keeps those it
// began with.
func (d *daemon) reload(ctx context.Context) error {
	s, err := d.configure()
	if err == nil {
		err = checkChange(d.setup.Load().Settings, s.Settings)
	}
	d.settingsRefused.Store(err != nil)
	if err != nil {
		d.log().Error("keeping the old settings", "error", err)
		d.raise(ctx, "reload_refused", fmt.Sprintf("%s keeps its old settings: %v", d.Name, err))
		return err
	}
	d.setup.Store(s)
	s.Log.Info("reloaded the settings", "schedule", s.schedule.String())
	return nil
}
