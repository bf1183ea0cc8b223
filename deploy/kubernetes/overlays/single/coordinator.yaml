apiVersion: apps/v1
kind: Deployment
metadata:
  name: varsmith-coordinator
spec:
  replicas: 1
  # A second coordinator on the same file would be refused.
  strategy: {type: Recreate}
  template:
    spec:
      containers:
        - name: server
          env:
            - {name: VARSMITH_DATABASE, value: /var/lib/varsmith/jobs.sqlite}
          volumeMounts:
            - {name: jobs, mountPath: /var/lib/varsmith}
      volumes:
        - name: jobs
          persistentVolumeClaim: {claimName: varsmith-jobs}
