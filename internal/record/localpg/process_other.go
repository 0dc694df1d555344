//go:build !linux

package localpg

import (
	"os"
	"syscall"
)

// descriptorDir is empty, since only Linux has paths that lead through an open folder.
const descriptorDir = ""

func executable() (string, error) { return os.Executable() }

// stopWithKeeper can do nothing here. If the keeper itself is killed, the next one stops the
// server that it left.
func stopWithKeeper(*syscall.SysProcAttr) {}
