//go:build !linux

package fetch

import "os"

// heldByWriter is false, since only Linux can tell whether a file is open for writing.
func heldByWriter(*os.File) bool { return false }
