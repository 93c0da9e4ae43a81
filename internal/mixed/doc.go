// Package mixed fits and uses the mixed model behind packages resf and svc:
// fixed columns, plus terms that are each a basis times a covariate.
//
//	rows → tiles → inner products → variance parameters → model → predictions
//
// A fit reads the rows a tile at a time, and never forms the n × L matrix of
// eigenvectors.
package mixed
