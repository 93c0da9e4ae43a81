package moran

import (
	"errors"
	"fmt"
)

// These errors are the kinds of [InputError]. Test for them with [errors.Is].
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

// Error returns the Message, after the name of the library.
func (e *InputError) Error() string { return "moran: " + e.Message }

// Unwrap returns the Kind, so that [errors.Is] can match it.
func (e *InputError) Unwrap() error { return e.Kind }

// refuse returns an [InputError] that concerns no single row.
func refuse(kind error, name, format string, args ...any) error {
	return &InputError{Kind: kind, Name: name, Row: -1, Message: fmt.Sprintf(format, args...)}
}

// refuseRow returns an [InputError] for the value in one row. The cure says what to do about it.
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
	Job         string // what was to be done
	Need, Limit int64  // in bytes
	Alternative string // a way to do it in less memory
}

// Error gives the memory needed, the limit and the alternative.
func (e *MemoryError) Error() string {
	return fmt.Sprintf("moran: %s needs %s of memory, over the limit of %s: %s",
		e.Job, formatBytes(e.Need), formatBytes(e.Limit), e.Alternative)
}

// formatBytes writes an amount of memory in decimal megabytes or gigabytes.
func formatBytes(bytes int64) string {
	const (
		megabyte = 1e6
		gigabyte = 1e9
	)
	if bytes < gigabyte {
		return fmt.Sprintf("%.3g MB", float64(bytes)/megabyte)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/gigabyte)
}
