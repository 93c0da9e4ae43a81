package mixed

import (
	"cmp"
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/meigen"
)

// Spec is a model to fit. Its factors are those of the data.
type Spec struct {
	Surfaces      []Surface // the intercept's first, then in the order of their columns
	NVC           moran.NVC
	Time          moran.Time
	Response      moran.Response
	Method        moran.Method
	Penalty       moran.Penalty
	Calibrated    bool
	MaxIterations int
	Control       moran.Control

	// ChooseBasis looks for a better basis than the default. Fine does so too if none is given, and adds a
	// short-range part.
	ChooseBasis, Fine bool
	// Dense gives every level a column in G, as a bootstrap needs.
	Dense bool
	// Undivided evaluates the whole frame at every row. It is the oracle of the tests of cells.
	Undivided bool
	// Responses, if there are any, are fitted in place of Data.Y. They need Dense.
	Responses []moran.Column

	like *Model // if it is not nil, the fit has just its terms, and climbs from its estimates
}

// Fit estimates a model. A nil basis means the default one on d's coordinates.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (m *Model, err error) {
	j, err := job.New(ctx, s.Control)
	given := spatial.Of(b)
	switch {
	case err != nil:
	case b != nil && s.ChooseBasis:
		err = job.Refuse(moran.ErrMismatch, "ChooseBasis", "there is a basis, and the option ChooseBasis: give one or the other")
	case given != nil && given.Graph != nil && s.Fine:
		err = job.Refuse(moran.ErrUnsupported, "Fine",
			"option Fine needs distances, which a basis on a graph lacks: unset it, or give no basis")
	case b == nil && (s.ChooseBasis || s.Fine):
		m, err = choose(ctx, d, s)
	default:
		m, err = solve(ctx, d, b, s)
	}
	if err == nil && s.Fine {
		err = m.addShort(j, d)
	}
	if err == nil && m.short.Process == nil {
		m.advise(j.Team, s.Fine)
	}
	err = cmp.Or(err, ctx.Err())
	if err != nil {
		return nil, err
	}
	return m, nil
}

func solve(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (*Model, error) {
	sums, err := Compress(ctx, d, b, s)
	if err != nil {
		return nil, err
	}
	return sums.Solve(0)
}
