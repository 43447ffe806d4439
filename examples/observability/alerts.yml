# Prometheus alert rules for cachingsql. List this file under rule_files.
# docs/observability.md explains them, and internal/test/otel tests them against real pools.
groups:
  - name: cachingsql
    rules:
      # increase() misses what a new process has counted before its first scrape.
      - alert: CachingsqlMismatch
        expr: |
          increase(cachingsql_result_mismatches_total[15m]) > 0
          or (cachingsql_result_mismatches_total > 0 unless last_over_time(cachingsql_result_mismatches_total[1d] offset 15m))
        labels:
          severity: critical
        annotations:
          summary: A cached result of {{ $labels.db_namespace }} on {{ $labels.instance }} differed from the database's answer.
          description: Something writes that the pool does not hear of. The log and the debug page name the shape and its tables.

      # A watcher that is down and has never failed is waiting for the pool's first connection.
      - alert: CachingsqlWatcherDown
        expr: cachingsql_watcher_up == 0 and cachingsql_watcher_last_error_seconds > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The watcher of {{ $labels.db_namespace }} on {{ $labels.instance }} is down.
          description: No result is cached, so the database takes every read. The log and the debug page give the error.

      - alert: CachingsqlRedisDown
        expr: cachingsql_redis_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The pool of {{ $labels.db_namespace }} on {{ $labels.instance }} cannot use Redis.
          description: No result is cached, and other processes may not hear of its writes. The log and the debug page give the error.

      - alert: CachingsqlLoaderDown
        expr: cachingsql_loader_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The pool of {{ $labels.db_namespace }} on {{ $labels.instance }} cannot read the schema.
          description: New statements are not cached, and their writes invalidate everything. The log and the debug page give the error.

      # The time saved is a gauge, so this takes delta(). A restart looks like a loss for one
      # window, so "for" must be longer. 6 s in 10 minutes is 1% of the time.
      - alert: CachingsqlNetLoss
        expr: |
          delta(cachingsql_result_saved_microseconds[10m]) / 1e6 < -6
          and ignoring (cachingsql_result_mode) cachingsql_result_mode{cachingsql_result_mode=~"hinted|all"} > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The result cache of {{ $labels.db_namespace }} on {{ $labels.instance }} costs more time than it saves.
          description: The debug page gives the largest cause. Pool.SetResults turns the cache off without a restart.
