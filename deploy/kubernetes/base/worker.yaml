# Headless: its name stands for every worker, and the coordinator's gRPC channel picks a free one.
apiVersion: v1
kind: Service
metadata:
  name: varsmith-worker
spec:
  clusterIP: None
  # The coordinator watches each worker's health itself, so it can be connected by the time that one is warm.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: varsmith-worker
  ports:
    - {name: grpc, port: 50052, targetPort: grpc, appProtocol: tls}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: varsmith-worker
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  # A new worker is found within about 30 s. Until then an old one stays.
  minReadySeconds: 40
  selector:
    matchLabels:
      app.kubernetes.io/name: varsmith-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: varsmith-worker
    spec:
      containers:
        - name: server
          args: [worker]
          env:
            - {name: VARSMITH_LISTEN, value: "[::]:50052"}
          ports:
            - {name: grpc, containerPort: 50052}
          # A task runs on one core. A limit on it would only delay the heartbeats.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
      volumes:
        - name: tls
          secret: {secretName: varsmith-worker-tls}
