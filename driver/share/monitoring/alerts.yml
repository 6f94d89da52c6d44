# Prometheus alerts for the metrics of `mai top --prometheus`.
groups:
  - name: mai-pools
    rules:
      - alert: MaiPoolPinsRefused
        expr: increase(mai_pool_refused_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Pins in {{ $labels.program }} found no room. Pin less at once, or enlarge the pool.
      - alert: MaiPoolLongPins
        expr: mai_pool_long_pins > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Blocks stay pinned in {{ $labels.program }}. An unpin may be missing.
      - alert: MaiPoolThrashing
        expr: >
          rate(mai_pool_misses_total[5m]) / rate(mai_pool_pins_total[5m]) > 0.5
          and rate(mai_pool_evictions_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Most pins in {{ $labels.program }} wait for a load. Enlarge the pool, or pin ahead.
      - alert: MaiPoolContended
        expr: rate(mai_pool_contended_total[5m]) / rate(mai_pool_pins_total[5m]) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The threads of {{ $labels.program }} compete for room, or for the same blocks.
      - alert: MaiPoolFragmented
        expr: mai_pool_stranded_bytes / mai_pool_capacity_bytes > 0.25
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A quarter of the pools of {{ $labels.program }} is in gaps. Try smaller pages.
      - alert: MaiPoolSlowAllocation
        expr: >
          rate(mai_pool_allocation_seconds_bucket{le="1e-06"}[5m])
          / ignoring (le) rate(mai_pool_allocation_seconds_count[5m]) < 0.9
        for: 10m
        labels: {severity: info}
        annotations:
          summary: A tenth of the allocations in {{ $labels.program }} take over a microsecond.
