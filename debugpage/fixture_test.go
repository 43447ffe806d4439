package debugpage_test

import (
	"database/sql"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	_ "github.com/cachingsql/cachingsql/cache/rediscache"
	"github.com/cachingsql/cachingsql/debugpage"
	_ "github.com/cachingsql/cachingsql/driver/cachingmysql"
	_ "github.com/cachingsql/cachingsql/driver/cachingpg"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func open(t *testing.T, file string) (*sql.DB, http.Handler) {
	return openPage(t, "cachingsqlite", sqliteDSN(t, file)+"&cache_results=all")
}

func sqliteDSN(t *testing.T, file string) string {
	return filepath.Join(t.TempDir(), file) + "?_pragma=synchronous(off)"
}

func openPage(t *testing.T, driverName, dsn string) (*sql.DB, http.Handler) {
	db := dbtest.Open(t, driverName, dsn)
	page, err := debugpage.Handler(db)
	dbtest.Check(t, err)
	return db, page
}

// openBusy makes 20 queries: 11 result hits, 1 miss and 8 bypasses.
func openBusy(t *testing.T) (*sql.DB, http.Handler) {
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT)")
	repeat(t, db, 12, "SELECT name FROM users WHERE name = 'hunter2'")
	repeat(t, db, 5, "SELECT random() FROM users")
	repeat(t, db, 3, "/* cache:skip */ SELECT id FROM users")
	return db, page
}

func repeat(t *testing.T, db *sql.DB, times int, text string) {
	for range times {
		dbtest.Text(t, db, text)
	}
}

// warmThenRepeat has a read of users miss a few times first, since the time of a shape's first query is discounted.
func warmThenRepeat(t *testing.T, db *sql.DB, times int, text string) {
	for range 4 {
		repeat(t, db, 2, text)
		dbtest.Pool(t, db).Invalidate("users")
	}
	repeat(t, db, times, text)
}

func serve(page http.Handler, request *http.Request) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	page.ServeHTTP(response, request)
	return response
}

func get(t *testing.T, page http.Handler, target string) string {
	t.Helper()
	response := serve(page, httptest.NewRequest(http.MethodGet, target, nil))
	dbtest.Equal(t, "status", response.Code, http.StatusOK)
	return response.Body.String()
}

type report struct {
	Version          int
	System, Database string
	Process          struct {
		Host       string
		PID        int
		PoolOpened time.Time `json:"pool_opened"`
	}
	Health struct {
		Up    bool
		Parts []part
	}
	Recent struct {
		Since       time.Time
		Results     struct{ Hits, Misses, Bypasses uint64 }
		MissReasons []count `json:"result_miss_reasons"`
	}
	Cause *struct {
		Reason  string
		Queries uint64
	} `json:"largest_cause"`
	Levels []struct {
		Name                   string
		HitRate                float64 `json:"hit_rate"`
		Hits, Misses, Bypasses uint64
		Entries                int
		Bytes                  int64
	}
	ShapeCount int `json:"shape_count"`
	Shapes     []struct {
		ID          string `json:"shape_id"`
		Text, State string
		Uses, Hits  uint64
		MeanSeconds float64 `json:"mean_seconds"`
	}
	Counters         []count
	StatementReasons []count `json:"statement_bypass_reasons"`
	ResultReasons    []count `json:"result_bypass_reasons"`
	MissReasons      []count `json:"result_miss_reasons"`

	Results struct {
		Mode                            string
		SavedSeconds                    float64 `json:"saved_seconds"`
		MemoryLimit                     int64   `json:"memory_limit_bytes"`
		Verified, Mismatches, Undecided uint64
	}
	ReadCount int `json:"read_count"`
	Reads     []struct {
		Text                   string
		Tables                 []string
		Hits, Misses, Bypasses uint64
		MissReasons            []count `json:"miss_reasons"`
		BypassReasons          []count `json:"bypass_reasons"`
		InvalidatedBy          []struct {
			Text   string
			Misses uint64
		} `json:"invalidated_by"`
	}
	Writes []struct {
		ID                  string `json:"shape_id"`
		Text, Source, Table string
		LostHits            uint64 `json:"lost_hits"`
		Everything          bool
		Footprint           []string
	}
	Mismatches []struct {
		Text       string
		Tables     []string
		Count      uint64
		AgeSeconds float64 `json:"age_seconds"`
	}
	Advice []advice
}

type part struct {
	Name      string
	Up        bool
	Since     time.Time
	LastError string `json:"last_error"`
	WhileDown string `json:"while_down"`
}

type advice struct {
	SavesSeconds                float64 `json:"saves_seconds"`
	Kind, Title, Text, Evidence string
	Fixes                       []struct{ Text, Code string }
}

type count struct {
	Name  string
	Value uint64
}

func getReport(t *testing.T, page http.Handler, query string) (r report) {
	t.Helper()
	dbtest.Check(t, json.Unmarshal([]byte(get(t, page, "/?format=json"+query)), &r))
	return r
}

func wantInOrder(t *testing.T, body string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		_, rest, found := strings.Cut(body, part)
		if !found {
			t.Fatalf("no %q in:\n%s", part, body)
		}
		body = rest
	}
}

func wantNone(t *testing.T, body string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(body, part) {
			t.Errorf("found %q in:\n%s", part, body)
		}
	}
}

// section returns the part of a page that has this id.
func section(t *testing.T, body, id string) string {
	t.Helper()
	_, rest, found := strings.Cut(body, `id="`+id+`">`)
	if !found {
		t.Fatalf("no section %s in:\n%s", id, body)
	}
	inside, _, _ := strings.Cut(rest, "</section>")
	return inside
}
