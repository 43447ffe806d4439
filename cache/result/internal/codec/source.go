package codec

// sourced leads a record of the bytes that the server sent, ahead of a cell from whose
// value they cannot be worked out. Its value is part of the stored format.
const sourced Tag = 0x40

// AppendSource appends the server's bytes for the cell that is appended next.
func AppendSource(dst, source []byte) []byte { return appendText(append(dst, byte(sourced)), source) }

// cutSource returns the source that starts data. It is nil if there is none, or if it is cut short.
func cutSource(data []byte) (source, rest []byte) {
	if len(data) > 0 && Tag(data[0]) == sourced {
		if source, rest, ok := CutRecord(data[1:]); ok {
			return source, rest
		}
	}
	return nil, data
}

// CellAt returns one of a row's cells, which must be well formed, and its source if it has one.
func CellAt(cells []byte, index int) (cell Cell, source []byte) {
	for range index {
		_, cells, _ = CutCell(cells)
	}
	source, cells = cutSource(cells)
	cell, _, _ = CutCell(cells)
	return cell, source
}
