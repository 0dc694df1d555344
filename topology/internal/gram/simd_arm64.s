//go:build !purego

// Lanes hold different rows and are never added to each other, so every sum has the order that it has
// in plain Go. A column of a panel is 64 bytes, or four registers.

#include "textflag.h"

#define ZERO(a, b, c, d) \
	VEOR a.B16, a.B16, a.B16; \
	VEOR b.B16, b.B16, b.B16; \
	VEOR c.B16, c.B16, c.B16; \
	VEOR d.B16, d.B16, d.B16

// ADD_COLUMN adds x times the column in V16 to V19 to four sums.
#define ADD_COLUMN(x, a, b, c, d) \
	VFMLA V16.D2, x.D2, a.D2; \
	VFMLA V17.D2, x.D2, b.D2; \
	VFMLA V18.D2, x.D2, c.D2; \
	VFMLA V19.D2, x.D2, d.D2

// ADD_WEIGHTED adds that column, lane by lane times four weights, to the sums in V20 to V23.
#define ADD_WEIGHTED(a, b, c, d) \
	VFMLA V16.D2, a.D2, V20.D2; \
	VFMLA V17.D2, b.D2, V21.D2; \
	VFMLA V18.D2, c.D2, V22.D2; \
	VFMLA V19.D2, d.D2, V23.D2

#define NEXT_COLUMN(panel) VLD1.P 64(panel), [V16.D2, V17.D2, V18.D2, V19.D2]

// func fourByEight(out, four, eight *float64, columns int)
TEXT ·fourByEight(SB), NOSPLIT, $0-32
	MOVD out+0(FP), R0
	MOVD four+8(FP), R1
	MOVD eight+16(FP), R2
	MOVD columns+24(FP), R3
	ZERO(V0, V1, V2, V3)
	ZERO(V4, V5, V6, V7)
	ZERO(V8, V9, V10, V11)
	ZERO(V12, V13, V14, V15)

column:
	NEXT_COLUMN(R2)
	VLD4R (R1), [V20.D2, V21.D2, V22.D2, V23.D2]
	ADD   $64, R1
	ADD_COLUMN(V20, V0, V1, V2, V3)
	ADD_COLUMN(V21, V4, V5, V6, V7)
	ADD_COLUMN(V22, V8, V9, V10, V11)
	ADD_COLUMN(V23, V12, V13, V14, V15)
	SUBS  $1, R3
	BNE   column

	MOVD   $192, R4 // A row of a tile.
	VST1.P [V0.D2, V1.D2, V2.D2, V3.D2], (R0)(R4)
	VST1.P [V4.D2, V5.D2, V6.D2, V7.D2], (R0)(R4)
	VST1.P [V8.D2, V9.D2, V10.D2, V11.D2], (R0)(R4)
	VST1   [V12.D2, V13.D2, V14.D2, V15.D2], (R0)
	RET

// func dotsNEON(out *[24]float64, strip, v []float64)
TEXT ·dotsNEON(SB), NOSPLIT, $0-56
	MOVD out+0(FP), R0
	MOVD strip_base+8(FP), R1
	MOVD v_base+32(FP), R4
	MOVD v_len+40(FP), R5
	ADD  R5<<6, R1, R2
	ADD  R5<<6, R2, R3
	ZERO(V0, V1, V2, V3)
	ZERO(V4, V5, V6, V7)
	ZERO(V8, V9, V10, V11)

column:
	VLD1R.P 8(R4), [V20.D2]
	NEXT_COLUMN(R1)
	ADD_COLUMN(V20, V0, V1, V2, V3)
	NEXT_COLUMN(R2)
	ADD_COLUMN(V20, V4, V5, V6, V7)
	NEXT_COLUMN(R3)
	ADD_COLUMN(V20, V8, V9, V10, V11)
	SUBS    $1, R5
	BNE     column

	VST1.P [V0.D2, V1.D2, V2.D2, V3.D2], 64(R0)
	VST1.P [V4.D2, V5.D2, V6.D2, V7.D2], 64(R0)
	VST1   [V8.D2, V9.D2, V10.D2, V11.D2], (R0)
	RET

// func gatherNEON(sums, strip []float64, weights *[24]float64)
TEXT ·gatherNEON(SB), NOSPLIT, $0-56
	MOVD   sums_base+0(FP), R0
	MOVD   sums_len+8(FP), R5
	MOVD   strip_base+24(FP), R1
	MOVD   weights+48(FP), R4
	ADD    R5<<3, R1, R2
	ADD    R5<<3, R2, R3
	VLD1.P 64(R4), [V0.D2, V1.D2, V2.D2, V3.D2]
	VLD1.P 64(R4), [V4.D2, V5.D2, V6.D2, V7.D2]
	VLD1   (R4), [V8.D2, V9.D2, V10.D2, V11.D2]

column:
	VLD1   (R0), [V20.D2, V21.D2, V22.D2, V23.D2]
	NEXT_COLUMN(R1)
	ADD_WEIGHTED(V0, V1, V2, V3)
	NEXT_COLUMN(R2)
	ADD_WEIGHTED(V4, V5, V6, V7)
	NEXT_COLUMN(R3)
	ADD_WEIGHTED(V8, V9, V10, V11)
	VST1.P [V20.D2, V21.D2, V22.D2, V23.D2], 64(R0)
	SUBS   $8, R5
	BNE    column
	RET
