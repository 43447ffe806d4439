package rediscache

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	defaultTimeout = 250 * time.Millisecond
	// maxTimeout lets a heartbeat fail and the next succeed within one lease.
	maxTimeout = time.Second
)

// badURL quotes nothing: a slash or a question mark in a password moves part of
// it into the host, the path or the query.
func badURL(cause string) error {
	return errors.New("bad value for cache_redis; allowed: redis://[user:password@]host[:port][/database], " +
		"rediss:// for TLS or unix://, with go-redis's query options and with special characters %-escaped; this one " + cause)
}

func parseURL(raw string) (*redis.Options, error) {
	u, err := url.Parse(raw)
	switch {
	case !strings.Contains(raw, ":/"), err == nil && !slices.Contains([]string{"redis", "rediss", "unix"}, u.Scheme):
		return nil, badURL("starts with none of those schemes")
	case err != nil, u.Fragment != "":
		return nil, badURL("has a bad port, or a character that needs escaping")
	case u.Scheme != "unix" && u.Hostname() == "":
		return nil, badURL("has no host")
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, badURL("has a character in its query that needs escaping")
	}
	u.RawQuery = ""
	if _, err := redis.ParseURL(u.String()); err != nil {
		return nil, badURL("has a path that is no database number or socket")
	}
	take := func(key string) string {
		defer query.Del(key)
		return query.Get(key)
	}
	caFile, certFile, keyFile := take("tls_ca_file"), take("tls_cert_file"), take("tls_key_file")
	u.RawQuery = query.Encode()
	options, err := redis.ParseURL(u.String())
	if err != nil {
		return nil, badURL("has an unknown query option, or a bad value for one")
	}
	if options.ReadTimeout < 0 || options.ReadTimeout > maxTimeout {
		return nil, fmt.Errorf("bad read_timeout in cache_redis; allowed: a positive duration of at most %v", maxTimeout)
	}
	if caFile+certFile+keyFile != "" {
		if err := loadCertificates(options.TLSConfig, caFile, certFile, keyFile); err != nil {
			return nil, fmt.Errorf("cache_redis: %w", err)
		}
	}

	options.ReadTimeout = cmp.Or(options.ReadTimeout, defaultTimeout)
	options.ContextTimeoutEnabled = true
	// Every request bears repeating, and an idle connection may have died unnoticed.
	options.MaxRetries, options.MinRetryBackoff, options.MaxRetryBackoff = 2, -1, -1
	options.DialTimeout = cmp.Or(options.DialTimeout, 2*options.ReadTimeout)
	// None of the newer protocol is needed, and its handlers log.
	options.Protocol, options.DisableIdentity = 2, true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	options.Dialer = quietDialer(redis.NewDialer(options))
	return options, nil
}

func loadCertificates(config *tls.Config, caFile, certFile, keyFile string) error {
	if config == nil {
		return errors.New("tls_ca_file, tls_cert_file and tls_key_file need a rediss:// URL")
	}
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if err != nil {
			return fmt.Errorf("tls_ca_file: %w", withoutPath(err))
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return errors.New("tls_ca_file holds no PEM certificate")
		}
	}
	if certFile != "" || keyFile != "" {
		certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return fmt.Errorf("tls_cert_file and tls_key_file: %w", withoutPath(err))
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return nil
}

// withoutPath keeps a value of the URL out of an error.
func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

type dialer = func(ctx context.Context, network, addr string) (net.Conn, error)

// quietDialer puts off a dial's error until the connection is used. go-redis would
// write it to stderr, through a logger that is the application's to set, and after
// a few would stop dialling for a second, while writes went untold.
func quietDialer(dial dialer) dialer {
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := dial(ctx, network, addr)
		if err != nil {
			// go-redis takes one layer off the error of a connection's first use.
			return failedConn{fmt.Errorf("dial: %w", err)}, nil
		}
		return conn, nil
	}
}

type failedConn struct{ err error }

func (c failedConn) Read([]byte) (int, error)       { return 0, c.err }
func (c failedConn) Write([]byte) (int, error)      { return 0, c.err }
func (failedConn) Close() error                     { return nil }
func (failedConn) LocalAddr() net.Addr              { return &net.TCPAddr{} }
func (failedConn) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (failedConn) SetDeadline(time.Time) error      { return nil }
func (failedConn) SetReadDeadline(time.Time) error  { return nil }
func (failedConn) SetWriteDeadline(time.Time) error { return nil }

// passing holds the starts of the replies that a server gives only for a while.
var passing = []string{"LOADING", "BUSY", "NOREPLICAS", "MISCONF", "OOM", "TRYAGAIN", "ERR max number of clients"}

// refusal returns an error if err says that the server will never serve this URL.
// Such a process would write without telling the others.
func refusal(err error, password string) error {
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("cache_redis: %w; tls_ca_file in the URL names a private authority", untrusted)
	}
	// The server's alert has no exported type.
	if err != nil && strings.HasSuffix(err.Error(), "tls: certificate required") {
		return fmt.Errorf("cache_redis: %w; tls_cert_file and tls_key_file in the URL name one", err)
	}
	reply, ok := errors.AsType[redis.Error](err)
	if !ok || slices.ContainsFunc(passing, func(start string) bool { return strings.HasPrefix(reply.Error(), start) }) {
		return nil
	}
	if redis.HasErrorPrefix(reply, "READONLY") || redis.HasErrorPrefix(reply, "MASTERDOWN") {
		return errors.New("cache_redis: the server is a replica, which takes no writes; name its primary")
	}
	return fmt.Errorf("cache_redis: the server refuses: %s (it must be Redis 7 or Valkey, "+
		"not in cluster mode, and let this user run scripts and INFO)", withoutSecrets(reply, password))
}

// describe returns an error's text for the pool's health.
func describe(err error, password string) string {
	return withoutSecrets(cmp.Or(refusal(err, password), err), password)
}

func withoutSecrets(err error, password string) string {
	// A server that does not know a command repeats its arguments, perhaps cut short.
	text, _, _ := strings.Cut(err.Error(), ", with args")
	if password == "" {
		return text
	}
	return strings.ReplaceAll(text, password, "xxxxx")
}
