// Package moran holds the vocabulary that its models share: the data that go in,
// and the coefficients, statistics and errors that come out.
//
// The work is done by its sub-packages:
//
//   - [github.com/gomoran/moran/meigen] builds Moran eigenvectors from coordinates.
//   - [github.com/gomoran/moran/esf] fits least squares with selected eigenvectors.
//   - [github.com/gomoran/moran/resf] fits a regression with a spatial process in its residuals, for means or quantiles.
//   - [github.com/gomoran/moran/svc] fits spatially varying coefficients.
//   - [github.com/gomoran/moran/weights] builds neighbour graphs, and tests for autocorrelation.
//   - [github.com/gomoran/moran/lowrank] fits low rank lag and error models on a graph.
//   - [github.com/gomoran/moran/sar] fits the exact ones.
//   - [github.com/gomoran/moran/predict] describes predictions, scores them, and cross-validates.
//   - [github.com/gomoran/moran/stream] compresses rows that need not fit in memory.
//   - [github.com/gomoran/moran/table] reads and writes files.
//   - [github.com/gomoran/moran/plot] draws maps and charts.
//
// Everywhere, a nil options pointer and every zero field mean the default.
// Nothing prints, changes its arguments or keeps a reference to them. Bases and
// models are immutable, and safe for concurrent use.
package moran
