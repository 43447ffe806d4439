//go:build race

package pagecache

// Race builds overwrite freed pages, so that a use after release shows.
const poisonVacantFrames = true
