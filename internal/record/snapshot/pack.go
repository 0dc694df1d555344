package snapshot

import (
	"fmt"
	"math/bits"

	"github.com/klauspost/compress/zstd"
)

// baseID marks a frame that was packed against a base.
const baseID = 1

// Pack compresses a snapshot. With an earlier snapshot as base, it stores little more than what has
// changed since, and the same base is needed to unpack it.
func Pack(raw, base []byte) []byte {
	// Matches reach back from the end of raw to the start of base.
	window := min(max(1<<bits.Len(uint(len(raw)+len(base))), zstd.MinWindowSize), zstd.MaxWindowSize)
	opts := []zstd.EOption{
		zstd.WithEncoderLevel(zstd.SpeedBetterCompression), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(window), zstd.WithLowerEncoderMem(true),
	}
	if len(base) > 0 {
		opts = append(opts, zstd.WithEncoderDictRaw(baseID, base))
	}
	encoder, err := zstd.NewWriter(nil, opts...)
	if err != nil {
		panic(fmt.Sprintf("snapshot: zstd refuses its options: %v", err))
	}
	return encoder.EncodeAll(raw, nil)
}

// Unpack is the inverse of [Pack]. A checksum catches damage, and the wrong base.
func Unpack(packed, base []byte) ([]byte, error) {
	opts := []zstd.DOption{zstd.WithDecoderConcurrency(1)}
	if len(base) > 0 {
		opts = append(opts, zstd.WithDecoderDictRaw(baseID, base))
	}
	decoder, err := zstd.NewReader(nil, opts...)
	if err != nil {
		return nil, fmt.Errorf("start the decompressor: %w", err)
	}
	defer decoder.Close()
	raw, err := decoder.DecodeAll(packed, nil)
	if err != nil {
		return nil, fmt.Errorf("unpack the stored inputs: %w", err)
	}
	return raw, nil
}
