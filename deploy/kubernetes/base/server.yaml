# What the coordinator's and the worker's pods have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: both
spec:
  template:
    spec:
      automountServiceAccountToken: false
      # They would be variables that begin with VARSMITH_.
      enableServiceLinks: false
      # A server drains for 25 s, the coordinator after a pause of 5.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: varsmith
          env:
            - {name: VARSMITH_METRICS_LISTEN, value: "[::]:9464"}
            - {name: VARSMITH_TLS_CERT, value: /etc/varsmith/tls/tls.crt}
            - {name: VARSMITH_TLS_KEY, value: /etc/varsmith/tls/tls.key}
            - {name: VARSMITH_WORKER_TOKEN_FILE, value: /etc/varsmith/worker-token/token}
          ports:
            - {name: metrics, containerPort: 9464}
          # Over HTTP, because the kubelet's gRPC probe has no TLS. The port opens before the server is ready, so
          # neither a kernel that compiles nor a database that is away gets it killed.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          # Lax, because a solver may hold Python's lock for a while.
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 15
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: tls, mountPath: /etc/varsmith/tls, readOnly: true}
            - {name: worker-token, mountPath: /etc/varsmith/worker-token, readOnly: true}
      volumes:
        # In memory, so that no part of a grid reaches a node's disk.
        - name: scratch
          emptyDir: {medium: Memory, sizeLimit: 1Gi}
        - name: worker-token
          secret: {secretName: varsmith-worker-token}
