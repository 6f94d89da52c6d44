# Job 1 has every trouble, and job 2 has none.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'mai_pool_refused_total{pid="1"}', values: '0+1x30'}
      - {series: 'mai_pool_long_pins{pid="1"}', values: '1x30'}
      - {series: 'mai_pool_pins_total{pid="1"}', values: '0+6000x30'}
      - {series: 'mai_pool_misses_total{pid="1"}', values: '0+4000x30'}
      - {series: 'mai_pool_contended_total{pid="1"}', values: '0+600x30'}
      - {series: 'mai_pool_capacity_bytes{pid="1"}', values: '100x30'}
      - {series: 'mai_pool_stranded_bytes{pid="1"}', values: '40x30'}
      - {series: 'mai_pool_evictions_total{pid="1"}', values: '0+600x30'}
      - {series: 'mai_pool_allocation_seconds_bucket{pid="1",le="1e-06"}', values: '0+50x30'}
      - {series: 'mai_pool_allocation_seconds_count{pid="1"}', values: '0+100x30'}
      - {series: 'mai_pool_refused_total{pid="2"}', values: '0x30'}
      - {series: 'mai_pool_long_pins{pid="2"}', values: '0x30'}
      - {series: 'mai_pool_pins_total{pid="2"}', values: '0+6000x30'}
      - {series: 'mai_pool_misses_total{pid="2"}', values: '0+60x30'}
      - {series: 'mai_pool_contended_total{pid="2"}', values: '0+1x30'}
      - {series: 'mai_pool_capacity_bytes{pid="2"}', values: '100x30'}
      - {series: 'mai_pool_stranded_bytes{pid="2"}', values: '5x30'}
      - {series: 'mai_pool_evictions_total{pid="2"}', values: '0+60x30'}
      - {series: 'mai_pool_allocation_seconds_bucket{pid="2",le="1e-06"}', values: '0+100x30'}
      - {series: 'mai_pool_allocation_seconds_count{pid="2"}', values: '0+100x30'}
    promql_expr_test:
      - expr: count by (alertname, pid) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="MaiPoolPinsRefused", pid="1"}', value: 1}
          - {labels: '{alertname="MaiPoolLongPins", pid="1"}', value: 1}
          - {labels: '{alertname="MaiPoolThrashing", pid="1"}', value: 1}
          - {labels: '{alertname="MaiPoolContended", pid="1"}', value: 1}
          - {labels: '{alertname="MaiPoolFragmented", pid="1"}', value: 1}
          - {labels: '{alertname="MaiPoolSlowAllocation", pid="1"}', value: 1}
