# Without the Prometheus Operator: sed '1,/^spec:/d' alerts.yaml > rules.yaml
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: varsmith
spec:
  groups:
    - name: varsmith
      rules:
        - alert: VarsmithNoCoordinator
          expr: absent(up{job="varsmith-coordinator"} == 1)
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: No coordinator answers, so no job can be submitted.

        - alert: VarsmithDatabaseDown
          expr: min by (namespace) (varsmith_database_up) == 0
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: A coordinator cannot write to its database, so its jobs have paused.

        # A counter, since an outage may fall between two scrapes.
        - alert: VarsmithDatabaseInterrupted
          expr: sum by (namespace) (increase(varsmith_database_outages_total[10m])) > 0
          labels: {severity: warning}
          annotations:
            summary: The database has refused writes, and jobs paused meanwhile.

        - alert: VarsmithDiskFilling
          expr: |
            varsmith_database_free_bytes / varsmith_database_capacity_bytes < 0.1
            or (
              varsmith_database_free_bytes / varsmith_database_capacity_bytes < 0.4
              and predict_linear(varsmith_database_free_bytes[6h], 24 * 3600) < 0
            )
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The disk of the job database is nearly full, or will be within a day.

        - alert: VarsmithCertificateExpiring
          expr: min by (namespace, job, setting) (varsmith_certificate_expiry_timestamp_seconds) - time() < 21 * 86400
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "The {{ $labels.setting }} of {{ $labels.job }} expires within three weeks, or has expired."

        - alert: VarsmithNoWorkers
          expr: min by (namespace) (varsmith_workers_reachable) == 0
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: A coordinator reaches no worker, so its jobs wait.

        - alert: VarsmithQueueStalled
          expr: sum by (namespace) (varsmith_queue_depth) > 0 and sum by (namespace) (varsmith_running_tasks) == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: Tasks wait, and none runs.

        - alert: VarsmithServerDown
          expr: up{job=~"varsmith-(coordinator|worker)"} == 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.job }} at {{ $labels.instance }} does not answer."

        - alert: VarsmithJobsFailing
          expr: sum by (namespace) (increase(varsmith_jobs_total{outcome="failed"}[15m])) > 0
          labels: {severity: warning}
          annotations:
            summary: A job has failed for a cause other than its input.

        - alert: VarsmithWorkersLost
          expr: sum by (namespace) (increase(varsmith_task_retries_total{cause=~"lost|silent"}[15m])) >= 3
          labels: {severity: warning}
          annotations:
            summary: Workers keep dying or hanging in the middle of tasks.

        - alert: VarsmithDispatchesWait
          expr: |
            histogram_quantile(0.9, sum by (namespace, le) (
              rate(varsmith_queue_wait_seconds_bucket{priority=~"normal|high"}[10m])
            )) > 10
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: A tenth of the urgent tasks wait over 10 s for a worker.

        - alert: VarsmithTaskWaiting
          expr: |
            max by (namespace, priority) (
              varsmith_oldest_waiting_task_seconds{priority="high"} > 10
              or varsmith_oldest_waiting_task_seconds{priority="normal"} > 120
            )
          labels: {severity: warning}
          annotations:
            summary: "A task of {{ $labels.priority }} priority is still waiting for a worker."

        # The series begins with the first refusal, which `increase` alone would miss.
        - alert: VarsmithQueueFull
          expr: |
            sum by (namespace) (
              increase(varsmith_rpcs_total{job="varsmith-coordinator", code="RESOURCE_EXHAUSTED"}[10m]) > 0
              or (
                varsmith_rpcs_total{job="varsmith-coordinator", code="RESOURCE_EXHAUSTED"}
                unless varsmith_rpcs_total{job="varsmith-coordinator", code="RESOURCE_EXHAUSTED"} offset 10m
              )
            )
          labels: {severity: warning}
          annotations:
            summary: Calls are refused for want of room.

        - alert: VarsmithTokensRefused
          expr: sum by (namespace, job) (increase(varsmith_rpcs_total{code="UNAUTHENTICATED"}[15m])) >= 3
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.job }} keeps getting calls without a valid token."

        - alert: VarsmithNoFeasibleDispatch
          expr: |
            sum by (namespace) (increase(varsmith_jobs_total{kind="dispatch", outcome=~"infeasible|invalid"}[30m])) >= 3
            unless sum by (namespace) (increase(varsmith_jobs_total{kind="dispatch", outcome="succeeded"}[30m])) > 0
          labels: {severity: warning}
          annotations:
            summary: For half an hour every dispatch was infeasible or had bad input.
