groups:
  - name: arterial
    rules:
      - alert: ArterialDown
        expr: up{job="arterial"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: No replica answers on this address.}
      - alert: ArterialRefusingUpdates
        expr: arterial_store_failing == 1
        labels: {severity: critical}
        annotations: {summary: The state cannot be written. Check the disk.}
      - alert: ArterialLostRecords
        expr: arterial_feed_lost_messages_total > 0
        labels: {severity: critical}
        annotations: {summary: Kafka's retention deleted records before they were read.}
      - alert: ArterialStale
        expr: arterial_stale_seconds > 30
        for: 2m
        labels: {severity: warning}
        annotations: {summary: Answers lack traffic that arrived more than 30 s ago.}
      - alert: ArterialFeedDown
        expr: arterial_feed_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: The topic cannot be read. /v1/status says why.}
      - alert: ArterialActorsMissing
        expr: arterial_actors_missing > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A {{ $labels.role }} actor has not come back."}
      - alert: ArterialActorsRestarting
        expr: increase(arterial_actor_restarts_total[15m]) > 3
        labels: {severity: warning}
        annotations: {summary: Actors keep dying. Check memory and the service's log.}
      - alert: ArterialRejecting
        expr: >-
          sum by (instance) (rate(arterial_observations_total{outcome="rejected"}[10m]))
          / sum by (instance) (rate(arterial_observations_total[10m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: Over 5% of records are rejected. /v1/status shows the latest.}
