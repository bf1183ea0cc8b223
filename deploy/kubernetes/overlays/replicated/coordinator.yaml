apiVersion: apps/v1
kind: Deployment
metadata:
  name: varsmith-coordinator
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    spec:
      containers:
        - name: server
          env:
            - name: VARSMITH_DATABASE
              valueFrom:
                secretKeyRef: {name: varsmith-database, key: url}
