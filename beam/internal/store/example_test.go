package store_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/gomoran/moran/beam/internal/store"
)

func ExampleRetry() {
	attempts := 0
	err := store.Retry(context.Background(), func() error {
		attempts++
		if attempts == 1 {
			return errors.New("the connection was reset")
		}
		return nil
	})
	fmt.Println(attempts, err)
	// Output: 2 <nil>
}
