package moranbeam

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/core/runtime"

	"github.com/gomoran/moran"
)

// Opener gives the rows of a file. It travels to the workers as JSON, so its type must be a struct
// that was registered with beam.RegisterType. [Tables] is one that reads the usual formats.
type Opener interface {
	Open(ctx context.Context, file string) moran.Source
}

// encodedOpener is an [Opener] in the form in which it travels to the workers.
type encodedOpener struct {
	Type beam.EncodedType
	JSON []byte
}

func encodeOpener(open Opener) (encodedOpener, error) {
	if open == nil {
		return encodedOpener{}, errors.New("moran: the Opener is nil")
	}
	whole := reflect.TypeOf(open)
	if own, isRegistered := registration(whole); !isRegistered {
		return encodedOpener{}, fmt.Errorf("moran: the workers could not find the Opener %v: "+
			"call beam.RegisterType(reflect.TypeFor[%v]()) before beam.Init", own, strings.TrimPrefix(own.String(), "main."))
	}
	data, err := json.Marshal(open)
	return encodedOpener{beam.EncodedType{T: whole}, data}, err
}

// registration returns the type that has to be registered, which a pointer points to, and whether it is.
func registration(t reflect.Type) (_ reflect.Type, isRegistered bool) {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	key, _ := runtime.TypeKey(t)
	_, isRegistered = runtime.LookupType(key)
	return t, isRegistered
}

// open decodes the Opener on a worker, and opens a file with it.
func (p encodedOpener) open(ctx context.Context, file string) (moran.Source, error) {
	value := reflect.New(p.Type.T)
	if err := json.Unmarshal(p.JSON, value.Interface()); err != nil {
		return nil, err
	}
	return value.Elem().Interface().(Opener).Open(ctx, file), nil
}
