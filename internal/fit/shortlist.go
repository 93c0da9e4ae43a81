package fit

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/term"
)

// The inner products of K surfaces with each other grow as K², though a search needs those of a term that it leaves out only
// with the few that it keeps. So very many optional terms are first cut down to a shortlist, a few at a time.

const (
	// mostSummed is the most covariates whose terms are all summed at once. At rank 200, their inner products take 200 MB.
	mostSummed = 24
	// mostScreened is the most that are shortlisted. Each batch sums the fixed columns again, which costs their square.
	mostScreened = 200
	// batchTerms is about as many as a model keeps, which spends the fewest products on each.
	batchTerms = 4
)

func isOptional(t term.Term) bool { return t.Prior().IsSelectable() }

// needsShortlist reports whether too many covariates have optional terms for all to be summed at once, but not too many to screen.
func needsShortlist(terms term.List) bool {
	optional := map[int]bool{}
	for _, t := range term.OfForm[term.Field](terms) {
		if isOptional(t) {
			optional[t.Label().Column] = true
		}
	}
	return len(optional) > mostSummed && len(optional) <= mostScreened
}

// required returns the terms that a model has in any case.
func required(terms term.List) term.List { return slices.DeleteFunc(slices.Clone(terms), isOptional) }

// shortlist returns the best terms. It chooses among a list, and tries every other term beside
// the winners. Those that pay, or nearly do, join the list, until no more do.
func (p *Prepared) shortlist(rows design.Rows, r design.Regression, c collinearity) (term.List, error) {
	const mostNew = 12 // in a round; more would make its search the larger part
	all := p.design.Terms
	isListed := make([]bool, len(all))
	for k, t := range all {
		isListed[k] = !isOptional(t)
	}
	wasListed := slices.Clone(isListed)
	for {
		list := marked(all, isListed)
		t := p.only(list)
		problem, err := t.sumProblem(rows, r, nil)
		if err != nil {
			return nil, err
		}
		winners := starts{}
		o := problem.Search(p.Team, t.settings())
		for k, own := range list {
			if o.Keeps(k) {
				winners[own.Label()] = o.Relative(k)
			}
		}
		leads, err := p.screen(rows, r, winners, c)
		if err != nil {
			return nil, err
		}
		var newcomers []int
		for k, lead := range leads {
			if lead.IsPromising && !wasListed[k] {
				newcomers = append(newcomers, k)
			}
		}
		if len(newcomers) == 0 || p.IsFinishing() {
			return p.settle(list, winners), nil
		}
		// A loser stays on the list while it is promising, since other winners may yet make it pay.
		for k, own := range all {
			isListed[k] = !winners.lacks(own) || wasListed[k] && leads[k].IsPromising
		}
		slices.SortStableFunc(newcomers, func(k, l int) int { return cmp.Compare(leads[l].Score, leads[k].Score) })
		for _, k := range newcomers[:min(len(newcomers), mostNew)] {
			isListed[k] = true
			wasListed[k] = true
		}
	}
}

// settle returns the winners of a list, and makes the fit start from their parameters.
func (p *Prepared) settle(list term.List, winners starts) term.List {
	p.winners = winners
	p.isCutShort = p.IsFinishing()
	return slices.DeleteFunc(list, winners.lacks)
}

// marked returns the terms that have a mark.
func marked(terms term.List, marks []bool) (some term.List) {
	for k, t := range terms {
		if marks[k] {
			some = append(some, t)
		}
	}
	return some
}

// screen returns what each term would add to some winners, which are given with their parameters. A collinear covariate's field
// gets the better of two leads: its own, and that of its residual.
func (p *Prepared) screen(rows design.Rows, r design.Regression, winners starts, c collinearity) ([]reml.Lead, error) {
	all := p.design.Terms
	hasWinner := map[int]bool{} // for each column
	for label := range winners {
		hasWinner[label.Column] = true
	}
	var others, collinear term.List
	for _, t := range all {
		if !winners.lacks(t) {
			continue
		}
		others = append(others, t)
		column := t.Label().Column
		if _, isField := t.(term.Field); isField && column > 0 && !hasWinner[column] && c.isCollinear(column) {
			collinear = append(collinear, t)
		}
	}

	leads := make([]reml.Lead, len(all))
	beside := func(batch term.List) *task {
		isLeftOut := func(t term.Term) bool { return winners.lacks(t) && batch.Find(t.Label()) < 0 }
		return p.only(slices.DeleteFunc(slices.Clone(all), isLeftOut))
	}
	try := func(t *task, rows design.Rows) error {
		if p.IsFinishing() {
			return nil
		}
		problem, err := t.sumProblem(rows, r, winners)
		if err != nil {
			return err
		}
		for i, lead := range problem.Screen(p.Team, t.settings()) {
			best := &leads[all.Find(t.design.Terms[i].Label())]
			if lead.IsPromising && (!best.IsPromising || lead.Score > best.Score) {
				*best = lead
			}
		}
		return nil
	}
	for batch := range slices.Chunk(others, batchTerms) {
		if err := try(beside(batch), rows); err != nil {
			return nil, err
		}
	}
	for batch := range slices.Chunk(collinear, batchTerms) {
		if err := try(c.onResiduals(beside(batch), rows, batch)); err != nil {
			return nil, err
		}
	}
	return leads, p.Err()
}

// sumProblem passes over the rows for a task's terms, of which any may have a start.
func (t *task) sumProblem(rows design.Rows, r design.Regression, winners starts) (*reml.Problem, error) {
	if err := t.checkSize(1); err != nil {
		return nil, err
	}
	products, err := t.design.Compress(t.Job, t.Stage("inner products", t.n), rows, r)
	if err != nil {
		return nil, err
	}
	started := *t
	started.winners = winners
	return started.problem(withRounding(products), 0), nil
}
