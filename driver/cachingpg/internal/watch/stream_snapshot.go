package watch

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

// snapshot says which transactions other sessions can see. Like the stream, it keeps the low half of each number.
type snapshot struct {
	// next is the first of the numbers of which none has ended.
	next    uint32
	running []uint32
}

const snapshotName, snapshotSQL = "cachingsql_snapshot", "SELECT pg_catalog.txid_current_snapshot()::pg_catalog.text"

func (s *stream) takeSnapshot(ctx context.Context) (snapshot, error) {
	defer s.spend(time.Now())
	row, err := oneRowOf(s.control.ExecPrepared(ctx, snapshotName, nil, nil, nil), 1)
	if err != nil {
		return snapshot{}, err
	}
	return parseSnapshot(string(row[0]))
}

// parseSnapshot reads xmin:xmax:xip,xip.
func parseSnapshot(text string) (snapshot, error) {
	var numbers []uint32
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ':' || r == ',' }) {
		n, err := strconv.ParseUint(field, 10, 64)
		if err != nil {
			return snapshot{}, err
		}
		numbers = append(numbers, uint32(n))
	}
	if len(numbers) < 2 {
		return snapshot{}, errors.New("a snapshot without bounds")
	}
	return snapshot{next: numbers[1], running: numbers[2:]}, nil
}

// hasEnded allows for numbers that have wrapped around.
func (s snapshot) hasEnded(id uint32) bool {
	return int32(id-s.next) < 0 && !slices.Contains(s.running, id)
}
