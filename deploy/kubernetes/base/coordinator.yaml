apiVersion: v1
kind: Service
metadata:
  name: varsmith
spec:
  selector:
    app.kubernetes.io/name: varsmith-coordinator
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: tls}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: varsmith-coordinator
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: varsmith-coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: varsmith-coordinator
    spec:
      containers:
        - name: server
          args: [coordinator]
          env:
            - {name: VARSMITH_LISTEN, value: "[::]:50051"}
            - {name: VARSMITH_TOKENS_FILE, value: /etc/varsmith/callers/tokens}
            - {name: VARSMITH_WORKER_ADDRESSES, value: "varsmith-worker:50052"}
            - {name: VARSMITH_WORKER_CA, value: /etc/varsmith/worker-ca/ca.crt}
          ports:
            - {name: grpc, containerPort: 50051}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            # Above the bound that the default limits give. Raise it with --max-queued-mb or --max-message-mb.
            limits: {memory: 4Gi}
          lifecycle:
            # Until the Service has stopped sending callers here.
            preStop:
              sleep: {seconds: 5}
          volumeMounts:
            - {name: callers, mountPath: /etc/varsmith/callers, readOnly: true}
            - {name: worker-ca, mountPath: /etc/varsmith/worker-ca, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: varsmith-coordinator-tls}
        - name: callers
          secret: {secretName: varsmith-caller-tokens}
        - name: worker-ca
          secret:
            secretName: varsmith-worker-tls
            items: [{key: ca.crt, path: ca.crt}]
