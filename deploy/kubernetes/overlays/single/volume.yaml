# SQLite needs block storage: its locks do not hold on a network file system.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: varsmith-jobs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
