package moran

import (
	"errors"
	"fmt"
)

// The kinds of [InputError], for [errors.Is].
var (
	ErrMissing     = errors.New("missing value")            // NaN, an infinity or an empty label
	ErrRange       = errors.New("value out of range")       // in the data or an option
	ErrLength      = errors.New("unequal lengths")          // of columns, or of data and a basis
	ErrName        = errors.New("bad column name")          // empty, repeated or not found
	ErrCollinear   = errors.New("constant or collinear")    // a column that adds nothing
	ErrTooFew      = errors.New("too few rows or sites")    // or none at all
	ErrMismatch    = errors.New("inputs do not agree")      // such as degrees against metres
	ErrUnsupported = errors.New("not used by this routine") // input that would otherwise be ignored
	ErrFormat      = errors.New("malformed file")           // truncated or corrupted too
	ErrVersion     = errors.New("saved by a newer release") // whose format this one does not know
)

// InputError reports data or options that were refused.
type InputError struct {
	Kind    error  // one of the Err variables
	Name    string // the column, field or option at fault
	Row     int    // the index of the row at fault, or -1
	Message string // the fault and its cure
}

// Error returns the message.
func (e *InputError) Error() string { return "moran: " + e.Message }

// Unwrap returns the kind.
func (e *InputError) Unwrap() error { return e.Kind }

func refuse(kind error, name, format string, args ...any) error {
	return &InputError{Kind: kind, Name: name, Row: -1, Message: fmt.Sprintf(format, args...)}
}

func refuseRow(kind error, name string, row int, value, cure string) error {
	return &InputError{
		Kind:    kind,
		Name:    name,
		Row:     row,
		Message: fmt.Sprintf("%q is %s in row %d (index %d): %s", name, value, row+1, row, cure),
	}
}

// MemoryError reports a job that was not started, because it would need more
// than [Control.MaxMemory].
type MemoryError struct {
	Job         string
	Need, Limit int64 // bytes
	Alternative string
}

// Error gives the memory needed, the limit and the alternative.
func (e *MemoryError) Error() string {
	return fmt.Sprintf("moran: %s needs %s of memory, over the limit of %s: %s",
		e.Job, size(e.Need), size(e.Limit), e.Alternative)
}

func size(bytes int64) string {
	if bytes < 1e9 {
		return fmt.Sprintf("%.3g MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
}
