//go:build !(amd64 || arm64) || purego

package gram

// supported lists the kernels that this CPU can run, fastest first.
func supported() []*kernels { return []*kernels{portable} }
