package debugpage_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestTheJSONAgreesWithThePool(t *testing.T) {
	db, page := openBusy(t)
	r, stats := getReport(t, page, ""), dbtest.Stats(t, db)
	dbtest.Equal(t, "heading", fmt.Sprintln(r.Version, r.System, r.Database), "1 sqlite shop.db\n")
	dbtest.Equal(t, "the result hit rate", r.Levels[0].HitRate, stats.ResultHitRate())
	dbtest.Equal(t, "the statement hit rate", r.Levels[1].HitRate, stats.StatementHitRate())
	dbtest.Equal(t, "result reasons", fmt.Sprint(r.ResultReasons), "[{volatile_function 5} {skip_hint 3}]")
	dbtest.Equal(t, "statement reasons", fmt.Sprint(r.StatementReasons), "[{utility 1}]")

	rows := ";" + dbtest.Text(t, db, "SHOW CACHE STATS") + ";"
	for _, l := range r.Levels[:4] { // the garbage collector changes the interner at any moment
		r.Counters = append(r.Counters, count{l.Name + "_hits", l.Hits}, count{l.Name + "_misses", l.Misses},
			count{l.Name + "_entries", uint64(l.Entries)}, count{l.Name + "_bytes", uint64(l.Bytes)})
	}
	for _, c := range r.Counters {
		wantInOrder(t, rows, fmt.Sprintf(";%s|%d;", c.Name, c.Value))
	}
	for i, s := range dbtest.Pool(t, db).Statements() {
		dbtest.Equal(t, "shape", fmt.Sprintln(r.Shapes[i]), fmt.Sprintf("{%s %s %s %d %d %v}\n", s.ShapeID, s.Text, s.State, s.Uses, s.Hits, s.MeanTime.Seconds()))
	}
}

func TestAnUnusedPoolHasAPageToo(t *testing.T) {
	db, page := open(t, "new.db")
	body := get(t, page, "/")
	wantInOrder(t, body, "No queries yet", "unused", "unused", "call for no change", "No statement has repeated yet.")
	if body += get(t, page, "/?format=json"); regexp.MustCompile(`NaN|null|ZgotmplZ`).MatchString(body) {
		t.Error(body)
	}
	dbtest.Equal(t, "connections opened", db.Stats().OpenConnections, 0)
}

func TestSQLAndNamesAreEscapedAndValuesAbsent(t *testing.T) {
	db, page := open(t, "<b>.db")
	repeat(t, db, 2, `SELECT 'hunter2' AS "<script>alert(1)</script>" /* hunter2 */`)
	html := get(t, page, "/")
	wantInOrder(t, html, "&lt;b&gt;.db", "&lt;script&gt;alert(1)&lt;/script&gt;")
	if found := regexp.MustCompile(`<script|<b>\.db|hunter2`).FindString(html + get(t, page, "/?format=json")); found != "" {
		t.Errorf("found %s", found)
	}
}

func TestALongTextIsCutOnThePageAndWholeInJSON(t *testing.T) {
	db, page := open(t, "shop.db")
	text := "SELECT ? AS x" + strings.Repeat("é", 4000)
	repeat(t, db, 2, strings.Replace(text, "?", "1", 1))
	body := get(t, page, "/")
	if !utf8.ValidString(body) || strings.Count(body, "é") > 900 || !strings.Contains(body, "…") {
		t.Error(body)
	}
	dbtest.Equal(t, "the JSON is whole", getReport(t, page, "").Shapes[0].Text == text, true)
}

func TestThePageLoadsNothingElse(t *testing.T) {
	_, page := openBusy(t)
	response := serve(page, httptest.NewRequest(http.MethodGet, "/?top=1", nil))
	links := regexp.MustCompile(`(?:href|src|action)="[^"]*"|url\(|@import|<script`).FindAllString(response.Body.String(), -1)
	dbtest.Equal(t, "links", strings.Join(links, " "), `href="data:," href="?format=json" href="?top=3" href="?top=3"`)
	wantInOrder(t, response.Header().Get("Content-Security-Policy"), "default-src 'none'")
	dbtest.Equal(t, "caching", response.Header().Get("Cache-Control"), "no-store")
}

func TestTopLimitsTheShapes(t *testing.T) {
	db, page := open(t, "shop.db")
	for i := range 30 {
		repeat(t, db, 2, fmt.Sprintf("SELECT 1 AS c%d", i))
	}
	for query, want := range map[string]int{"": 20, "&top=0": 0, "&top=5": 5, "&top=9999": 30} {
		r := getReport(t, page, query)
		dbtest.Equal(t, "shapes for "+query, len(r.Shapes), want)
		dbtest.Equal(t, "all shapes", r.ShapeCount, 30)
		dbtest.Equal(t, "reads for "+query, len(r.Reads), want)
		dbtest.Equal(t, "all reads", r.ReadCount, 30)
	}
}

func TestRequestsGetTheFormatTheyAskForOrAClearError(t *testing.T) {
	_, page := open(t, "shop.db")
	for _, c := range []struct {
		method, target, accept string
		status                 int
		contentType, body      string
	}{
		{"GET", "/", "text/html,*/*", 200, "text/html", "<!DOCTYPE html>"},
		{"GET", "/", "application/json, */*", 200, "application/json", "{"},
		{"GET", "/?format=html", "application/json", 200, "text/html", "<!DOCTYPE html>"},
		{"HEAD", "/", "", 200, "text/html", ""},
		{"GET", "/?format=xml", "", 400, "text/plain", "cachingsql: format must be html or json"},
		{"GET", "/?top=-1", "", 400, "text/plain", "cachingsql: top must be a whole number"},
		{"GET", "/?top=many", "", 400, "text/plain", "cachingsql: top must be a whole number"},
		{"POST", "/", "", 405, "text/plain", "cachingsql: the page is read-only"},
		{"DELETE", "/", "", 405, "text/plain", "cachingsql: the page is read-only"},
	} {
		request := httptest.NewRequest(c.method, c.target, nil)
		request.Header.Set("Accept", c.accept)
		response := serve(page, request)
		body := response.Body.String()
		if response.Code != c.status || !strings.HasPrefix(response.Header().Get("Content-Type"), c.contentType) ||
			!strings.HasPrefix(body, c.body) || (c.body == "" && body != "") {
			t.Errorf("%+v: got %d, %v, %.60q", c, response.Code, response.Header(), body)
		}
	}
}

func TestThePageAnswersWhileEveryConnectionIsBusyAndAfterClose(t *testing.T) {
	db, page := openBusy(t)
	tx := dbtest.Begin(t, db)
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			for range 10 {
				get(t, page, "/")
			}
		})
	}
	for i := range 200 {
		dbtest.Exec(t, tx, fmt.Sprintf("INSERT INTO users VALUES (%d, 'x')", i))
	}
	group.Wait()
	dbtest.Check(t, tx.Commit())
	dbtest.Check(t, db.Close())
	dbtest.Equal(t, "result hits", getReport(t, page, "").Levels[0].Hits, 11)
}

func TestHandlerRefusesABarePool(t *testing.T) {
	if _, err := debugpage.Handler(dbtest.Open(t, "sqlite", ":memory:")); !errors.Is(err, driver.ErrNotWrapped) {
		t.Errorf("got %v", err)
	}
}

func TestThePackageLinksNoOpenTelemetry(t *testing.T) {
	dependencies, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	dbtest.Check(t, err)
	wantInOrder(t, string(dependencies), "cachingsql/driver")
	dbtest.Equal(t, "OpenTelemetry is linked", strings.Contains(string(dependencies), "opentelemetry"), false)
}
