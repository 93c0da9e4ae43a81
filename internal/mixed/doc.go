// Package mixed fits and uses the model behind packages esf, resf and svc: fixed
// columns, plus terms. A term is a surface or a curve times a covariate, or the
// levels of a factor.
//
//	rows → tiles → inner products → variance parameters → model → predictions
//
// A fit reads the rows a tile at a time, and never forms the n × L matrix of
// eigenvectors.
package mixed
