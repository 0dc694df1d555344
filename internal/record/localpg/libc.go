package localpg

import (
	"context"
	"fmt"
	"os/exec"
)

// The downloaded builds for Linux are linked against glibc 2.36, except on Alpine.
const (
	oldestGlibcMinor = 36
	buildNeeds       = "glibc 2.36 or later, as in Debian 12, Ubuntu 24.04 and RHEL 10"
)

// checkGlibc fails if the system's glibc is known to be too old for a downloaded build.
func checkGlibc(ctx context.Context) error {
	out, _ := exec.CommandContext(ctx, "getconf", "GNU_LIBC_VERSION").Output()
	var minor int
	if n, _ := fmt.Sscanf(string(out), "glibc 2.%d", &minor); n == 1 && minor < oldestGlibcMinor {
		return fmt.Errorf("this system has glibc 2.%d, and the build that trpd can download needs %s",
			minor, buildNeeds)
	}
	return nil
}
