package localpg

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/trpd/trpd/internal/fault"
)

// homeDir is the server's folder within the state folder.
const homeDir = "postgres"

// What the server's folder holds.
const (
	dataDir     = "data"
	newDataDir  = "data.new"
	logFile     = "server.log"
	clientsLock = "clients.lock"
	keeperLock  = "keeper.lock"
	serverLock  = "server.lock"
	rulesFile   = "dashboard_hba.conf"
	// socketFile is named by Postgres after the port, even if none is opened.
	socketFile   = socketPrefix + port
	socketPrefix = ".s.PGSQL."
)

const (
	port = "5432"
	// name is both the superuser's and the database's.
	name = "trpd"
	// maxSocketPath is the longest socket path that macOS takes. Linux takes four bytes more.
	maxSocketPath = 103
)

// DefaultStateDir returns /var/lib/trpd for root, and the user's state folder for anyone else.
// It is empty for a user who has no home.
func DefaultStateDir() string {
	if isRoot() {
		return "/var/lib/trpd"
	}
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "trpd")
	}
	dir, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, ".local", "state", "trpd")
}

// TempStateDir creates a throwaway state folder that the Postgres user can reach. The caller
// removes it, after closing the server.
func TempStateDir() (string, error) {
	parent := os.TempDir()
	if isRoot() && !nobody.canReach(parent) {
		parent = "/tmp"
	}
	dir, err := os.MkdirTemp(parent, "trpd-")
	if err == nil && isRoot() {
		err = os.Chmod(dir, 0o711)
	}
	if err != nil {
		return "", fmt.Errorf("create a temporary state folder: %w", err)
	}
	return dir, nil
}

// home is the server's folder. All that is in it belongs to the user whom Postgres runs as, so
// root and that user can take turns.
type home struct {
	Dir   string
	Owner owner
}

// openHome finds or creates the server's folder in stateDir.
func openHome(ctx context.Context, stateDir string) (*home, error) {
	if stateDir == "" {
		if stateDir = DefaultStateDir(); stateDir == "" {
			return nil, fault.Input.Errorf("state_dir: this user has no home folder; set state_dir or database.url")
		}
	}
	h, err := makeHome(ctx, stateDir)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, fs.ErrPermission):
		return nil, fault.Input.Errorf(
			"state_dir: %w; run trpd as the folder's owner or as root, or choose another folder", err)
	case err != nil:
		return nil, fault.Input.Errorf("state_dir: %w", err)
	}
	return h, nil
}

func makeHome(ctx context.Context, stateDir string) (*home, error) {
	stateDir, err := filepath.Abs(stateDir)
	if err != nil {
		return nil, err
	}
	mode := fs.FileMode(0o700)
	if isRoot() {
		mode = 0o755 // The Postgres user has to pass through.
	}
	if err := os.MkdirAll(stateDir, mode); err != nil {
		return nil, err
	}
	// Every spelling of the path must lead to the same socket.
	if stateDir, err = filepath.EvalSymlinks(stateDir); err != nil {
		return nil, err
	}
	parent, err := os.Open(stateDir)
	if err != nil {
		return nil, err
	}
	defer parent.Close()
	// Nobody may see the new folder before it has its owner.
	if err := waitLock(ctx, parent, syscall.LOCK_EX); err != nil {
		return nil, err
	}
	h := &home{Dir: filepath.Join(stateDir, homeDir)}
	info, err := os.Lstat(h.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		if h.Owner, err = chooseOwner(parent); err != nil {
			return nil, err
		}
		return h, h.Owner.mkdir(h.Dir)
	}
	if err != nil {
		return nil, err
	}
	h.Owner = ownerOf(info)
	switch {
	case !info.IsDir():
		return nil, fmt.Errorf("%s is not a folder; move it away, or choose another state_dir", h.Dir)
	case h.Owner.UID == 0:
		return nil, fmt.Errorf("%s belongs to root, whom Postgres refuses; give it to another user with chown -R",
			h.Dir)
	case !isRoot() && h.Owner.UID != os.Geteuid():
		return nil, fmt.Errorf("%s belongs to user %s: %w", h.Dir, h.Owner, fs.ErrPermission)
	}
	return h, nil
}

func (h *home) path(name string) string { return filepath.Join(h.Dir, name) }

// open opens one of the folder's own files for reading and appending, creating it if need be. It
// follows no link, since root may be at work in another user's folder.
func (h *home) open(name string) (*os.File, error) {
	const flags = os.O_RDWR | os.O_APPEND | syscall.O_NOFOLLOW
	root, err := os.OpenRoot(h.Dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	f, err := root.OpenFile(name, flags|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return root.OpenFile(name, flags, 0)
	}
	if err == nil && isRoot() {
		if err := f.Chown(h.Owner.UID, h.Owner.GID); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	return f, err
}

// locked reports whether someone holds the named lock exclusively.
func (h *home) locked(name string) bool {
	f, err := os.Open(h.path(name))
	if err != nil {
		return false
	}
	defer f.Close()
	return !available(f, syscall.LOCK_SH)
}

// socketDir is the server's folder, unless its path is too long for a socket or has characters
// that Postgres and its clients read as a list. Then it is a private folder with a short name
// that every process works out alike, whatever its TMPDIR.
func (h *home) socketDir() string {
	if len(h.path(socketFile)) <= maxSocketPath && !strings.ContainsAny(h.Dir, `,"`) {
		return h.Dir
	}
	sum := sha256.Sum256([]byte(h.Dir))
	return fmt.Sprintf("/tmp/trpd-%d-%x", h.Owner.UID, sum[:8])
}

// checkSocketDir makes sure that no other user has put a folder in the place of ours.
func (h *home) checkSocketDir() error {
	dir := h.socketDir()
	if dir == h.Dir {
		return nil
	}
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	if !info.IsDir() || ownerOf(info).UID != h.Owner.UID || info.Mode().Perm() != 0o700 {
		return fmt.Errorf("%s is not a private folder of user %s; remove it, or choose a shorter state_dir",
			dir, h.Owner)
	}
	return nil
}

// linkSocket lets clients find a server on another port by the socket's usual name, so that they
// need not know how it was started.
func (h *home) linkSocket(otherPort string) error {
	if otherPort == port {
		return nil
	}
	root, err := os.OpenRoot(h.socketDir())
	if err != nil {
		return err
	}
	defer root.Close()
	if err := root.RemoveAll(socketFile); err != nil {
		return err
	}
	return root.Symlink(socketPrefix+otherPort, socketFile)
}

// url spells out all that PGHOST, PGPORT and their like could otherwise change.
func (h *home) url() string {
	host := strings.NewReplacer("+", "%20", "%2F", "/").Replace(url.QueryEscape(h.socketDir()))
	return "postgres://" + name + "@/" + name + "?host=" + host + "&port=" + port + "&sslmode=disable"
}
