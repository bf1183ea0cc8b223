apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: varsmith
spec:
  selector:
    matchLabels: {app.kubernetes.io/part-of: varsmith}
  # The alerts and the dashboard tell the servers apart by `job`.
  jobLabel: app.kubernetes.io/name
  podMetricsEndpoints:
    - {port: metrics, interval: 15s}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: varsmith-metrics
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/part-of: varsmith}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 9464}]
