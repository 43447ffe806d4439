// Package traces reads the public access traces in the folder that CACHINGSQL_CORPUS names.
package traces

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/ulikunitz/xz"
)

// Names lists the traces.
var Names = []string{"orm-busy", "orm-night"}

// ErrNoCorpus means that the traces' folder is not known.
var ErrNoCorpus = errors.New("set CACHINGSQL_CORPUS to the folder that holds traces/")

// Read returns a trace's keys.
func Read(name string) ([]uint32, error) {
	corpus := os.Getenv("CACHINGSQL_CORPUS")
	if corpus == "" {
		return nil, ErrNoCorpus
	}
	file, err := os.Open(filepath.Join(corpus, "traces", name+".trace.xz"))
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it is only read
	r, err := xz.NewReader(bufio.NewReader(file))
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(r)
	keys := make([]uint32, len(data)/4)
	for i := range keys {
		keys[i] = binary.BigEndian.Uint32(data[4*i:])
	}
	return keys, err
}
