package store

import (
	"bytes"
	"errors"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// Model is a model on a basis.
type Model interface {
	predict.Model
	String() string
}

// LoadModel reads a saved model of svc, resf or esf, and also returns what follows it. Each package refuses another's model as a mismatch.
func LoadModel(saved []byte) (m Model, rest *bytes.Reader, err error) {
	rest = bytes.NewReader(saved)
	m, err = svc.Load(rest)
	if errors.Is(err, moran.ErrMismatch) {
		rest.Reset(saved)
		m, err = resf.Load(rest)
	}
	if errors.Is(err, moran.ErrMismatch) {
		rest.Reset(saved)
		m, err = esf.Load(rest)
	}
	return m, rest, err
}
