// Package meigen builds Moran eigenvectors: the map patterns, from the broadest
// to the finest, of which a spatial process is made.
//
// They are the eigenvectors of MCM with positive eigenvalues, where C holds the
// proximities of the sites and M centres. [Exact] computes them, and [Nystrom]
// approximates them from a few hundred knots, in time linear in the sites.
// Either way a [Basis] is a function of location, so it serves for prediction.
// [FromWeights] takes C from a neighbour graph instead.
//
// Rows with one [moran.Coords] Site label, or else with identical coordinates,
// are one site. A basis depends on neither the order of the rows nor the unit
// of the coordinates. It ignores Coords.Time, for which a fit builds its own.
//
// The approximation is from Murakami and Griffith (2019), "Eigenvector spatial
// filtering for large data sets: fixed and random effects approaches". The
// package covers meigen, meigen_f and meigen0 of the R package spmoran.
package meigen
