# A busy worker uses the one core that it requests, so CPU utilisation is the share of busy workers.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: varsmith-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: varsmith-worker}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    # Slowly: dispatches recur, and a removed worker's long task starts again.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies: [{type: Percent, value: 25, periodSeconds: 60}]
