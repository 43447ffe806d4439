package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/ulikunitz/xz"
)

const (
	keySize       = 4
	xzHeaderMagic = "\xfd7zXZ\x00"
	xzFooterMagic = "YZ"
)

// readTrace calls visit with each key of a trace, and fails unless it reads the whole of it.
func readTrace(path string, visit func(key uint32) error) (err error) {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()

	input := bufio.NewReader(file)
	if start, _ := input.Peek(len(xzHeaderMagic)); string(start) == xzHeaderMagic || strings.HasSuffix(path, ".xz") {
		input = bufio.NewReader(&xzReader{compressed: input})
	}
	var key [keySize]byte
	for count := 0; ; count++ {
		n, err := io.ReadFull(input, key[:])
		switch {
		case err == nil:
			if err := visit(binary.BigEndian.Uint32(key[:])); err != nil {
				return err
			}
		case errors.Is(err, errDamaged):
			return fmt.Errorf("%s: %w", path, err)
		case errors.Is(err, io.ErrUnexpectedEOF):
			return fmt.Errorf("%s: %w: it ends with %d of a key's %d bytes", path, errDamaged, n, keySize)
		case !errors.Is(err, io.EOF):
			return err
		case count == 0:
			return fmt.Errorf("%s: the trace is empty", path)
		default:
			return nil
		}
	}
}

var errDamaged = errors.New("the trace is damaged")

// xzReader decompresses, and also checks for the stream's footer: the library
// takes a file that is cut between two blocks for a whole one.
type xzReader struct {
	compressed io.Reader
	decoder    *xz.Reader
	tail       tail
}

func (r *xzReader) Read(p []byte) (n int, err error) {
	if r.decoder == nil {
		if r.decoder, err = xz.NewReader(io.TeeReader(r.compressed, &r.tail)); err != nil {
			return 0, fmt.Errorf("%w: bad xz header: %w", errDamaged, err)
		}
	}
	n, err = r.decoder.Read(p)
	switch {
	case err == nil:
		return n, nil
	case !errors.Is(err, io.EOF):
		return n, fmt.Errorf("%w: bad xz data: %w", errDamaged, err)
	case string(r.tail[:]) != xzFooterMagic:
		return n, fmt.Errorf("%w: the xz data is cut short", errDamaged)
	}
	return n, io.EOF
}

// tail keeps the last two bytes written to it, leaving out the zeros that may pad a stream.
type tail [2]byte

func (t *tail) Write(p []byte) (int, error) {
	for _, b := range bytes.TrimRight(p, "\x00") {
		t[0], t[1] = t[1], b
	}
	return len(p), nil
}
