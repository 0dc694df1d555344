package covar

import (
	"math/rand/v2"

	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// WithoutLeadingMode returns rows whose products are C - λuuᵀ, where C is the correlation of the
// series and λ, u its leading eigenpair. With C = Z Zᵀ, those are the rows of Z less their
// component along the leading eigenvector of ZᵀZ, the market's own returns.
func WithoutLeadingMode(series []Series) *gram.Matrix {
	rows := Standardize(series)
	rows.Deflate(leadingDirection(rows))
	return rows
}

// leadingDirection finds the leading eigenvector of ZᵀZ by Lanczos's method, which unlike power
// iteration ends within as many steps as there are columns, however close the next eigenvalue is.
func leadingDirection(rows *gram.Matrix) []float64 {
	const tolerance = 1e-15
	periods, image := rows.Columns(), make([]float64, rows.Rows())
	// A fixed pseudo-random start is orthogonal to no eigenvector that real data can have.
	next, random := make([]float64, periods), rand.NewPCG(1, 1)
	for t := range next {
		next[t] = float64(random.Uint64()>>11) - (1 << 52)
	}
	var (
		basis    [][]float64
		diagonal []float64
		path     []tree.Edge // The tridiagonal matrix, as the adjacency of a path.
	)
	for size := length(next); ; {
		gram.Divide(next, size)
		k, q := len(basis), next
		basis, next = append(basis, q), make([]float64, periods)
		rows.Dots(image, q)
		rows.Combine(next, image)
		diagonal = append(diagonal, gram.Dot(image, image))
		for range 2 { // A second pass removes what rounding left of the first.
			for _, earlier := range basis {
				gram.AddScaled(next, -gram.Dot(next, earlier), earlier)
			}
		}
		size = length(next)
		leading := tree.Leading(path, diagonal, tree.ByDistance)
		if size*leading.Vector[k] <= tolerance*leading.Value || len(basis) == periods {
			clear(next)
			for j, share := range leading.Vector {
				gram.AddScaled(next, share, basis[j])
			}
			gram.Divide(next, length(next))
			return next
		}
		path = append(path, tree.Join(k, k+1))
		path[k].Distance = size
	}
}
