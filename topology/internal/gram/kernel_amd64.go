//go:build !purego

package gram

import "golang.org/x/sys/cpu"

// supported lists the kernels that this CPU can run, fastest first.
func supported() []*kernels {
	var list []*kernels
	screen := &screenKernels{
		round: roundAVX2, estimate: estimateAVX2, mirror: mirrorAVX2, grow: growAVX2, chains: chainsAVX2,
		rowChains: rowChainsAVX2, slide: slideAVX2,
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ {
		screen := new(*screen)
		if cpu.X86.HasAVX512VNNI && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512BW {
			screen.estimate = estimateVNNI
		}
		list = append(list, &kernels{
			name:    "avx512",
			product: productAVX512,
			dots:    dotsAVX512,
			gather:  gatherAVX512,
			pack:    packAVX2,
			sum:     sumAVX2,
			squares: squaresAVX2,
			screen:  screen,
		})
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		list = append(list, &kernels{
			name: "avx2", product: productAVX2, dots: dotsAVX2, gather: gatherAVX2, pack: packAVX2,
			sum: sumAVX2, squares: squaresAVX2, screen: screen,
		})
	}
	return append(list, portable)
}
