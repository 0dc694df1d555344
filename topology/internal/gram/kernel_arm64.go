//go:build !purego

package gram

// supported lists the kernels that this CPU can run, fastest first. Every arm64 has NEON.
func supported() []*kernels {
	return []*kernels{{name: "neon", product: productNEON, dots: dotsNEON, gather: gatherNEON}, portable}
}

func productNEON(values *[panelRows][stripRows]float64, hits *[panelRows]uint32, panel, strip []float64,
	panelFloors *[panelRows]float64, stripFloors *[stripRows]float64, mask uint64,
) {
	for j := 0; j < stripRows; j += panelRows {
		for i := 0; i < panelRows; i += 4 {
			fourByEight(&values[i][j], &panel[i], &strip[j/panelRows*len(panel)], len(panel)/panelRows)
		}
	}
	markHits(values, hits, panelFloors, stripFloors, mask)
}

// fourByEight multiplies four rows of one panel by all of another, into a tile from out on.
//
//go:noescape
func fourByEight(out, four, eight *float64, columns int)

//go:noescape
func dotsNEON(out *[stripRows]float64, strip, v []float64)

//go:noescape
func gatherNEON(sums, strip []float64, weights *[stripRows]float64)
