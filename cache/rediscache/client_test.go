package rediscache

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func openFails(t *testing.T, url, namespace, want string) {
	t.Helper()
	tier, err := open(url, namespace, calm, false)
	if err == nil {
		dbtest.Check(t, tier.Close())
	}
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
		t.Errorf("%s: got %v, want %q and no password", url, err, want)
	}
}

func TestABadURLIsAnErrorThatShowsNoPartOfIt(t *testing.T) {
	t.Parallel()
	addr := testserver.NewRedis(t).Addr()
	for _, form := range []string{
		"ADDR", "http://:hunter@ADDR", "redis://:hunter%zz@ADDR", "redis://:hunter@", "redis://:hunter@ADDR/hunter",
		"redis://ADDR/hunter@ADDR", "redis://ADDR?hunter@ADDR", "redis://ADDR#hunter@ADDR", "redis://ADDR?pool_size=hunter",
	} {
		openFails(t, strings.ReplaceAll(form, "ADDR", addr), "", "bad value for cache_redis; allowed: redis://")
	}
	openFails(t, "redis://"+addr+"?read_timeout=1m", "", "at most 1s")
	openFails(t, "redis://"+addr+"?read_timeout=-1", "", "positive")
	openFails(t, "redis://"+addr+"?tls_ca_file=x", "", "need a rediss:// URL")
	openFails(t, "rediss://"+addr+"?tls_ca_file="+filepath.Join(t.TempDir(), "hunter"), "", "tls_ca_file: ")
	openFails(t, "redis://"+addr, "a b", "bad value for cache_redis_namespace")
}

func TestABadURLsErrorNamesTheCause(t *testing.T) {
	t.Parallel()
	addr := testserver.NewRedis(t).Addr()
	for form, cause := range map[string]string{
		"ADDR":                          "none of those schemes",
		"http://:hunter@ADDR":           "none of those schemes",
		"redis://:hunter%zz@ADDR":       "needs escaping",
		"redis://:hunter@":              "no host",
		"redis://:hunter@ADDR/hunter":   "no database number",
		"redis://ADDR?a=hunter;b":       "in its query",
		"redis://ADDR?pool_size=hunter": "query option",
	} {
		openFails(t, strings.ReplaceAll(form, "ADDR", addr), "", cause)
	}
}

func TestPasswordsAndUsersWorkAndWrongOnesFailOpen(t *testing.T) {
	t.Parallel()
	addr := testserver.NewRedis(t, "--requirepass", "hunter/2",
		"--user", "app", "on", ">hunter3", "~cachingsql:*", "+eval", "+evalsha", "+select", "+info", "+time",
		"+hget", "+hset", "+del", "+pexpire", "+pttl", "+set", "+getrange",
		"--user", "weak", "on", ">hunter4", "~*", "+@all", "-info").Addr()
	const patient = "?read_timeout=1s"
	for _, url := range []string{"redis://:hunter%2F2@" + addr, "redis://app:hunter3@" + addr + "/2"} {
		tier := openTier(t, url+patient, calm)
		store(t, tier, stampOf(t, tier, users), []byte("rows"))
		from := tailOf(t, tier, freshness.Position{}, true).Head
		logWrites(tier, 1, []byte("record"))
		dbtest.Equal(t, "entries", len(tailOf(t, tier, from, true).Entries), 2)
	}
	openFails(t, "redis://"+addr+patient, "", "NOAUTH")
	openFails(t, "redis://:hunter5@"+addr+patient, "", "WRONGPASS")
	openFails(t, "redis://weak:hunter4@"+addr+patient, "", "INFO")
	openFails(t, "redis://app:hunter3@"+addr+"/99"+patient, "", "DB index")
}

func TestAServerThatRepeatsThePasswordDoesNotGetItIntoTheError(t *testing.T) {
	t.Parallel()
	addr := testserver.NewRedis(t, "--rename-command", "AUTH", "", "--rename-command", "HELLO", "").Addr()
	openFails(t, "redis://:hunter2@"+addr+"?read_timeout=1s", "", "unknown command")
}

func TestAServerThatIsDownDoesNotFailOpen(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	dbtest.Check(t, server.Stop())
	tier := openTier(t, server.URL(), calm)
	dbtest.Equal(t, "has a stamp", hasStamp(t, tier, users), false)
	dbtest.Check(t, server.Restart())
	stampOf(t, tier, users)
}

// selfSigned writes a certificate for loopback that is its own authority.
func selfSigned(t *testing.T) (certFile, keyFile string) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	dbtest.Check(t, err)
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private)
	dbtest.Check(t, err)
	encoded, err := x509.MarshalPKCS8PrivateKey(private)
	dbtest.Check(t, err)
	dir := t.TempDir()
	certFile, keyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	dbtest.Check(t, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600))
	dbtest.Check(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encoded}), 0o600))
	return certFile, keyFile
}

func TestTLSWorksWithAPrivateAuthorityAndAClientCertificate(t *testing.T) {
	t.Parallel()
	cert, private := selfSigned(t)
	url := "rediss://" + testserver.NewRedis(t, "--port", "0", "--tls-port", testserver.PortArg,
		"--tls-cert-file", cert, "--tls-key-file", private, "--tls-ca-cert-file", cert).Addr() + "?read_timeout=1s"
	tier := openTier(t, url+"&tls_ca_file="+cert+"&tls_cert_file="+cert+"&tls_key_file="+private, calm)
	store(t, tier, stampOf(t, tier, users), []byte("rows"))
	openFails(t, url, "", "tls_ca_file")
	openFails(t, url+"&tls_ca_file="+private, "", "no PEM certificate")
	openFails(t, url+"&tls_ca_file="+cert+"&tls_cert_file="+cert, "", "tls_key_file")
}

// Some releases of go-redis lose a connection, and log, when one caller takes it as
// another gives it back. That takes a thread that is stopped halfway, so there are many.
func TestCallersThatCompeteForConnectionsLoseNone(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8 * runtime.NumCPU()))
	busy := openTier(t, testserver.NewRedis(t).URL()+"?read_timeout=1s", calm)
	for range 300 {
		client := busy.newClient()
		var callers sync.WaitGroup
		for range 2 {
			callers.Go(func() {
				for range 50 {
					if err := client.Ping(t.Context()).Err(); err != nil {
						t.Error(err)
					}
				}
			})
		}
		callers.Wait()
		stats := client.PoolStats()
		dbtest.Check(t, client.Close())
		dbtest.Equal(t, "idle connections", stats.IdleConns, stats.TotalConns)
	}
}

func TestAReplicaFailsOpen(t *testing.T) {
	t.Parallel()
	host, port, err := net.SplitHostPort(testserver.NewRedis(t).Addr())
	dbtest.Check(t, err)
	// Without the primary's password it never catches up, which gives another refusal.
	for _, args := range [][]string{nil, {"--replica-serve-stale-data", "no", "--masterauth", "wrong"}} {
		replica := testserver.NewRedis(t, append(args, "--replicaof", host, port, "--requirepass", "hunter2")...)
		openFails(t, "redis://:hunter2@"+replica.Addr()+"?read_timeout=1s", "", "is a replica")
	}
}

func TestTheWrongSchemeFailsOpen(t *testing.T) {
	t.Parallel()
	const patient = "?read_timeout=1s&dial_timeout=200ms"
	openFails(t, "rediss://"+testserver.NewRedis(t).Addr()+patient, "", "does not use TLS")
	openFails(t, "rediss://:hunter2@"+testserver.NewRedis(t, "--requirepass", "hunter2").Addr()+patient, "", "does not use TLS")
	cert, private := selfSigned(t)
	secure := testserver.NewRedis(t, "--port", "0", "--tls-port", testserver.PortArg,
		"--tls-cert-file", cert, "--tls-key-file", private, "--tls-ca-cert-file", cert)
	openFails(t, "redis://:hunter2@"+secure.Addr()+patient, "", "use rediss://")
}

func TestAServerThatIsSilentDoesNotFailOpen(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	dbtest.Check(t, err)
	defer silent.Close()
	for _, scheme := range []string{"redis://", "rediss://"} {
		dbtest.Equal(t, "has a stamp", hasStamp(t, openTier(t, scheme+silent.Addr().String()+"?read_timeout=20ms", calm), users), false)
	}
}

func TestAReadLeavesItsCallerTimeToAskTheDatabase(t *testing.T) {
	t.Parallel()
	tier := openTier(t, testserver.NewRedis(t).URL()+"?read_timeout=1s", calm)
	stampOf(t, tier, users)
	ctx, cancel := context.WithTimeout(t.Context(), 900*time.Millisecond)
	defer cancel()
	callers, _ := ctx.Deadline()
	dbtest.Check(t, tier.read(ctx, func(ctx context.Context) error {
		own, _ := ctx.Deadline()
		dbtest.Equal(t, "Redis is given up first", own.Before(callers), true)
		return nil
	}))
}
