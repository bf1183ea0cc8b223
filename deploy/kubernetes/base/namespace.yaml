apiVersion: v1
kind: Namespace
metadata:
  name: varsmith
  labels:
    pod-security.kubernetes.io/enforce: restricted
