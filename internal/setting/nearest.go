package setting

import "math"

// Nearest returns the first of the candidates that is fewest edits from word, and that number.
func Nearest(word string, candidates []string) (nearest string, edits int) {
	word = word[:min(len(word), 100)] // Nothing longer is a slip of the keyboard.
	edits = math.MaxInt
	for _, candidate := range candidates {
		if d := distance(word, candidate); d < edits {
			nearest, edits = candidate, d
		}
	}
	return nearest, edits
}

// distance counts the insertions, deletions, substitutions and swaps of neighbours from a to b.
func distance(a, b string) int {
	older, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, previous, row = previous, row, older
		row[0] = i + 1
		for j := range len(b) {
			best := previous[j]
			if a[i] != b[j] {
				best = 1 + min(best, previous[j+1], row[j])
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				best = min(best, older[j-1]+1)
			}
			row[j+1] = best
		}
	}
	return row[len(b)]
}
