package topology

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/gram"
)

// Damp shrinks the bets that share a common factor, and leaves the others. It solves
// (I + kΣ/trΣ)y = weights, sets y to 0 where its sign is not the weight's, and scales it to a gross
// of 1, unless nothing is left.
//
// Returns has a row for each weight, and covariance is as in [Options]. If groups is not nil it has a
// label for each weight, and y is the best solution that sums to 0 over each label.
func Damp(weights []float64, returns [][]float64, covariance string, k float64, groups []string) ([]float64, error) {
	model, err := modelOf(weights, returns, covariance)
	switch {
	case err != nil:
		return nil, fault.Input.Errorf("damp: %w", err)
	case !(k >= 0) || math.IsInf(k, 0):
		return nil, fault.Input.Errorf("trp.damping is %g; expected 0 or more", k)
	case groups != nil && len(groups) != len(weights):
		return nil, fault.Input.Errorf("damp: %d weights but %d groups; expected one each", len(weights), len(groups))
	}
	y, gross := model.Damp(weights, k, centring(groups)), 0.0
	for i, x := range weights {
		if !(x > 0 && y[i] > 0 || x < 0 && y[i] < 0) {
			y[i] = 0
		}
		gross += math.Abs(y[i])
	}
	if gross > 0 {
		gram.Divide(y, gross)
	}
	return y, nil
}

// Variance returns the variance of a book's return over one period, wᵀΣw. Returns has a row for each
// weight, and covariance is as in [Options]. The realized estimate, a sum over all periods, is
// divided by their number.
func Variance(weights []float64, returns [][]float64, covariance string) (float64, error) {
	model, err := modelOf(weights, returns, covariance)
	if err != nil {
		return 0, fault.Input.Errorf("predict the variance: %w", err)
	}
	if covariance == realized {
		return model.Variance(weights) / float64(len(returns[0])), nil
	}
	return model.Variance(weights), nil
}

// modelOf checks weights and their returns, and estimates the covariance.
func modelOf(weights []float64, returns [][]float64, covariance string) (*covar.Model, error) {
	opts := Options{Method: equal, Covariance: covariance}
	if err := opts.resolve(); err != nil {
		return nil, err
	}
	if len(weights) == 0 || len(returns) != len(weights) {
		return nil, fmt.Errorf("%d weights and %d rows of returns; expected one row each", len(weights), len(returns))
	}
	for i, w := range weights {
		if len(returns[i]) < 2 || len(returns[i]) != len(returns[0]) {
			return nil, errors.New("the rows of returns must be equally long, with at least 2 each")
		}
		if math.IsNaN(w) || math.IsInf(w, 0) {
			return nil, fmt.Errorf("weight %d is %g; expected a finite number", i+1, w)
		}
	}
	series := covar.Describe(returns, covariance != realized)
	for i, s := range series {
		if math.IsNaN(s.Norm) {
			return nil, badReturn("row "+strconv.Itoa(i+1), s.Returns)
		}
	}
	return covar.Estimate(series, opts.estimator()), nil
}

// centring returns the projection that takes from each entry the mean of its group. Without groups
// it changes nothing.
func centring(groups []string) func([]float64) {
	numbers, of := map[string]int{}, make([]int, len(groups))
	var sizes []float64
	for i, label := range groups {
		if _, seen := numbers[label]; !seen {
			numbers[label], sizes = len(sizes), append(sizes, 0)
		}
		of[i] = numbers[label]
		sizes[of[i]]++
	}
	sums := make([]float64, len(sizes))
	return func(v []float64) {
		clear(sums)
		for i, g := range of {
			sums[g] += v[i]
		}
		for i, g := range of {
			v[i] -= sums[g] / sizes[g]
		}
	}
}
