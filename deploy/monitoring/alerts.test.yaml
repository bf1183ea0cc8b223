# For `promtool test rules`, beside the rules.yaml that alerts.yaml gives.
rule_files: [rules.yaml]
tests:
  - name: one coordinator of two may be down
    interval: 1m
    input_series:
      - {series: 'up{job="varsmith-coordinator", instance="a"}', values: 1 0x20}
      - {series: 'up{job="varsmith-coordinator", instance="b"}', values: 1x9 0x10}
      - {series: 'up{job="varsmith-worker", instance="c"}', values: 1 0 0 1x20}
      - {series: 'up{job="another", instance="d"}', values: 0x20}
    alert_rule_test:
      - {alertname: VarsmithServerDown, eval_time: 5m}
      - alertname: VarsmithServerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: varsmith-coordinator, instance: a}
            exp_annotations: {summary: varsmith-coordinator at a does not answer.}
      - {alertname: VarsmithNoCoordinator, eval_time: 11m}
      - alertname: VarsmithNoCoordinator
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No coordinator answers, so no job can be submitted."}

  - name: a database may restart, and installations are told apart
    interval: 1m
    input_series:
      - {series: 'varsmith_database_up{namespace="live", instance="a"}', values: 1 0 1 1 0x5}
      - {series: 'varsmith_database_up{namespace="live", instance="b"}', values: 1x9}
      - {series: 'varsmith_database_up{namespace="trial"}', values: 1x9}
    alert_rule_test:
      - {alertname: VarsmithDatabaseDown, eval_time: 1m}
      - alertname: VarsmithDatabaseDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: live}
            exp_annotations: {summary: "A coordinator cannot write to its database, so its jobs have paused."}

  - name: an outage between two scrapes counts
    interval: 1m
    input_series:
      - {series: varsmith_database_outages_total, values: 0x4 1x20}
    alert_rule_test:
      - {alertname: VarsmithDatabaseInterrupted, eval_time: 4m}
      - alertname: VarsmithDatabaseInterrupted
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The database has refused writes, and jobs paused meanwhile."}
      - {alertname: VarsmithDatabaseInterrupted, eval_time: 16m}

  - name: a disk that is nearly full or filling fast, but not one that is steady
    interval: 1m
    input_series:
      - {series: 'varsmith_database_free_bytes{instance="full"}', values: 90x60}
      - {series: 'varsmith_database_free_bytes{instance="filling"}', values: 420-1x60}
      - {series: 'varsmith_database_free_bytes{instance="steady"}', values: 200x60}
      - {series: 'varsmith_database_capacity_bytes{instance="full"}', values: 1000x60}
      - {series: 'varsmith_database_capacity_bytes{instance="filling"}', values: 1000x60}
      - {series: 'varsmith_database_capacity_bytes{instance="steady"}', values: 1000x60}
    alert_rule_test:
      - {alertname: VarsmithDiskFilling, eval_time: 14m}
      - alertname: VarsmithDiskFilling
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: full}
            exp_annotations: &disk {summary: "The disk of the job database is nearly full, or will be within a day."}
          - exp_labels: {severity: warning, instance: filling}
            exp_annotations: *disk

  - name: a certificate warns three weeks ahead, until it is renewed
    interval: 1m
    input_series:
      # Three weeks and ten minutes after the start; then a year.
      - series: 'varsmith_certificate_expiry_timestamp_seconds{job="varsmith-worker", setting="tls_cert"}'
        values: 1815000x30 31536000x10
    alert_rule_test:
      - {alertname: VarsmithCertificateExpiring, eval_time: 20m}
      - alertname: VarsmithCertificateExpiring
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: varsmith-worker, setting: tls_cert}
            exp_annotations: {summary: "The tls_cert of varsmith-worker expires within three weeks, or has expired."}
      - {alertname: VarsmithCertificateExpiring, eval_time: 32m}

  - name: a wait shows before it ends, the sooner the more urgent its task
    interval: 1m
    input_series:
      - {series: 'varsmith_oldest_waiting_task_seconds{priority="low"}', values: 900+60x5}
      - {series: 'varsmith_oldest_waiting_task_seconds{priority="normal"}', values: 0 60 120 180 0}
      - {series: 'varsmith_oldest_waiting_task_seconds{priority="high"}', values: 0 2 30 0 0}
    alert_rule_test:
      - {alertname: VarsmithTaskWaiting, eval_time: 1m}
      - alertname: VarsmithTaskWaiting
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, priority: high}
            exp_annotations: {summary: A task of high priority is still waiting for a worker.}
      - alertname: VarsmithTaskWaiting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, priority: normal}
            exp_annotations: {summary: A task of normal priority is still waiting for a worker.}

  - name: workers have time to start
    interval: 1m
    input_series:
      - {series: varsmith_workers_reachable, values: 0 0 1 0x5}
    alert_rule_test:
      - {alertname: VarsmithNoWorkers, eval_time: 1m}
      - alertname: VarsmithNoWorkers
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A coordinator reaches no worker, so its jobs wait."}

  - name: a long queue is no stall while tasks run
    interval: 1m
    input_series:
      - {series: 'varsmith_queue_depth{priority="low"}', values: 8x20}
      - {series: varsmith_running_tasks, values: 2x9 0x10}
    alert_rule_test:
      - {alertname: VarsmithQueueStalled, eval_time: 14m}
      - alertname: VarsmithQueueStalled
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Tasks wait, and none runs."}

  - name: one failed job fires, and bad input does not
    interval: 1m
    input_series:
      - {series: 'varsmith_jobs_total{kind="study", outcome="invalid"}', values: 0+1x30}
      - {series: 'varsmith_jobs_total{kind="study", outcome="failed"}', values: 0x9 1x20}
    alert_rule_test:
      - {alertname: VarsmithJobsFailing, eval_time: 9m}
      - alertname: VarsmithJobsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A job has failed for a cause other than its input.}
      - {alertname: VarsmithJobsFailing, eval_time: 26m}

  - name: a drained worker is not lost
    interval: 1m
    input_series:
      - {series: 'varsmith_task_retries_total{cause="drained"}', values: 0+1x30}
      - {series: 'varsmith_task_retries_total{cause="lost"}', values: 0x15 1 1 1 2x10}
      - {series: 'varsmith_task_retries_total{cause="silent"}', values: 0x19 1x10}
    alert_rule_test:
      - {alertname: VarsmithWorkersLost, eval_time: 19m}
      - alertname: VarsmithWorkersLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Workers keep dying or hanging in the middle of tasks.}

  - name: a study may wait, and a dispatch may not
    interval: 1m
    input_series:
      - {series: 'varsmith_queue_wait_seconds_bucket{priority="low", le="10.0"}', values: 0x50}
      - {series: 'varsmith_queue_wait_seconds_bucket{priority="low", le="30.0"}', values: 0+50x50}
      - {series: 'varsmith_queue_wait_seconds_bucket{priority="low", le="+Inf"}', values: 0+50x50}
      - {series: 'varsmith_queue_wait_seconds_bucket{priority="normal", le="10.0"}', values: 0+5x20 100x30}
      - {series: 'varsmith_queue_wait_seconds_bucket{priority="normal", le="30.0"}', values: 0+5x50}
      - {series: 'varsmith_queue_wait_seconds_bucket{priority="normal", le="+Inf"}', values: 0+5x50}
    alert_rule_test:
      - {alertname: VarsmithDispatchesWait, eval_time: 25m}
      - alertname: VarsmithDispatchesWait
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A tenth of the urgent tasks wait over 10 s for a worker.}

  - name: the first refusal counts, as do later ones
    interval: 1m
    input_series:
      - {series: 'varsmith_rpcs_total{job="varsmith-coordinator", code="RESOURCE_EXHAUSTED"}', values: _x5 1x19 2x5}
    alert_rule_test:
      - {alertname: VarsmithQueueFull, eval_time: 4m}
      - alertname: VarsmithQueueFull
        eval_time: 6m
        exp_alerts: &full
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Calls are refused for want of room.}
      - {alertname: VarsmithQueueFull, eval_time: 20m}
      - {alertname: VarsmithQueueFull, eval_time: 26m, exp_alerts: *full}

  - name: one mistyped token does not fire
    interval: 1m
    input_series:
      - {series: 'varsmith_rpcs_total{job="varsmith-coordinator", code="UNAUTHENTICATED"}', values: 1x15 2x4 3+1x10}
    alert_rule_test:
      - {alertname: VarsmithTokensRefused, eval_time: 20m}
      - alertname: VarsmithTokensRefused
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: varsmith-coordinator}
            exp_annotations: {summary: varsmith-coordinator keeps getting calls without a valid token.}

  - name: infeasible dispatches fire once none succeeds
    interval: 1m
    input_series:
      - {series: 'varsmith_jobs_total{kind="dispatch", outcome="infeasible"}', values: 0+1x60}
      - {series: 'varsmith_jobs_total{kind="dispatch", outcome="succeeded"}', values: 0+1x10 10x50}
    alert_rule_test:
      - {alertname: VarsmithNoFeasibleDispatch, eval_time: 35m}
      - alertname: VarsmithNoFeasibleDispatch
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: For half an hour every dispatch was infeasible or had bad input.}
