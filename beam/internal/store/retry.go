package store

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/apache/beam/sdks/v2/go/pkg/beam/log"

	"github.com/gomoran/moran"
)

// Retry does some work again if it fails in a way that may pass, as a lost connection does. Prism runs no bundle
// twice, and other runners would repeat a whole one. The work must start afresh each time.
func Retry(ctx context.Context, work func() error) error {
	waits := []time.Duration{100 * time.Millisecond, 2 * time.Second} // for a dropped connection, and for a busy server
	err := work()
	for _, wait := range waits {
		if err == nil || isLasting(err) {
			break
		}
		log.Warnf(ctx, "moran: trying again after: %v", err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
		err = work()
	}
	return err
}

func isLasting(err error) bool {
	return errors.As(err, new(*moran.InputError)) || errors.As(err, new(*moran.MemoryError)) ||
		errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)
}
