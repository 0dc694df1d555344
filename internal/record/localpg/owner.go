package localpg

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// owner is the user whom Postgres runs as: this process's own, unless that is root.
type owner struct{ UID, GID int }

// nobody stands for any user who owns nothing.
var nobody = owner{UID: 65534, GID: 65534}

func isRoot() bool { return os.Geteuid() == 0 }

func ownerOf(info fs.FileInfo) owner {
	stat := info.Sys().(*syscall.Stat_t)
	return owner{UID: int(stat.Uid), GID: int(stat.Gid)}
}

// chooseOwner picks the user for a new server in the state folder.
func chooseOwner(stateDir *os.File) (owner, error) {
	if !isRoot() {
		return owner{UID: os.Geteuid(), GID: os.Getegid()}, nil
	}
	info, err := stateDir.Stat()
	if err != nil {
		return owner{}, err
	}
	// initdb refuses a user who has no name, as the owner of a container's volume may not.
	if o := ownerOf(info); o.UID != 0 {
		if _, err := user.LookupId(strconv.Itoa(o.UID)); err == nil {
			return o, nil
		}
	}
	for _, name := range []string{"trpd", "postgres", "nobody"} {
		u, err := user.Lookup(name)
		if err != nil {
			continue
		}
		uid, uidErr := strconv.Atoi(u.Uid)
		gid, gidErr := strconv.Atoi(u.Gid)
		if uidErr == nil && gidErr == nil && uid != 0 {
			return owner{UID: uid, GID: gid}, nil
		}
	}
	return owner{}, errors.New("there is no user for Postgres, which refuses root; add one with: useradd --system trpd")
}

func (o owner) String() string {
	id := strconv.Itoa(o.UID)
	if u, err := user.LookupId(id); err == nil {
		return u.Username
	}
	return id
}

// mkdir creates a folder that only o can use.
func (o owner) mkdir(dir string) error {
	if err := os.Mkdir(dir, 0o700); err != nil || !isRoot() {
		return err
	}
	if err := os.Lchown(dir, o.UID, o.GID); err != nil {
		return errors.Join(err, os.Remove(dir))
	}
	return nil
}

// canReach reports whether the permissions of dir and all above it let o pass.
func (o owner) canReach(dir string) bool {
	for ; ; dir = filepath.Dir(dir) {
		info, err := os.Stat(dir)
		if err != nil {
			return false
		}
		search := fs.FileMode(0o001)
		if has := ownerOf(info); has.UID == o.UID {
			search = 0o100
		} else if has.GID == o.GID {
			search = 0o010
		}
		if info.Mode()&search == 0 {
			return false
		}
		if dir == filepath.Dir(dir) {
			return true
		}
	}
}

// command prepares one of Postgres's programs to run as o.
func (o owner) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = "/", bareEnv()
	cmd.SysProcAttr = &syscall.SysProcAttr{}
	if isRoot() {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(o.UID), Gid: uint32(o.GID)}
	}
	return cmd
}

// bareEnv is an environment without the broker's keys, or any PG variable meant for another server.
func bareEnv() []string {
	env := []string{"LC_ALL=C", "TZ=UTC"}
	for _, key := range []string{"PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"} {
		if value, ok := os.LookupEnv(key); ok {
			env = append(env, key+"="+value)
		}
	}
	return env
}
