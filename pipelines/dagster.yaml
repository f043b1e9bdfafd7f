# Dagster's instance settings. `longevity` puts a copy in each workspace's .dagster folder.
telemetry:
  enabled: false

# The welcome dialog.
nux:
  enabled: false

# Years run one at a time and in order, since a year's analysis of change reads the one before.
# There is no overall limit, so a run that was killed never holds up the queue.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/backfill
        value:
          applyLimitPerUniqueValue: true
        limit: 1
      - key: longevity/trigger
        limit: 1

run_queue:
  dequeue_interval_seconds: 1
