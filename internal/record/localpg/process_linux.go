package localpg

import "syscall"

// descriptorDir leads into a folder that a process has open, whatever the permissions above it.
const descriptorDir = "/proc/self/fd"

// executable names the running program, even after an upgrade has replaced its file.
func executable() (string, error) { return "/proc/self/exe", nil }

// stopWithKeeper has the kernel ask the child for a fast shutdown when the thread that started it
// ends.
func stopWithKeeper(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGINT }
