//go:build !race

package pagecache

const poisonVacantFrames = false
