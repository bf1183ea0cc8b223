apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: varsmith-coordinator
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: varsmith-coordinator}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: varsmith-worker
spec:
  maxUnavailable: 25%
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: varsmith-worker}
