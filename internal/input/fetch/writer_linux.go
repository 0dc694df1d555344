package fetch

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// heldByWriter reports whether any process has the file open for writing, which is when the kernel
// refuses a read lease. Only the file's owner and root may ask; for others the answer is false.
func heldByWriter(file *os.File) bool {
	_, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_UNLCK) // Closing the file also releases it.
	}
	return errors.Is(err, unix.EAGAIN) && !remote(file)
}

// remote reports whether the file is on a network share, which may refuse leases for other reasons.
func remote(file *os.File) bool {
	var fs unix.Statfs_t
	if err := unix.Fstatfs(int(file.Fd()), &fs); err != nil {
		return true
	}
	switch uint32(fs.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.SMB_SUPER_MAGIC:
		return true
	}
	return false
}
