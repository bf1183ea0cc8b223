# One coordinator that keeps its jobs in SQLite on a volume, and two workers.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: varsmith
resources:
  - ../../base
  - volume.yaml
patches:
  - path: coordinator.yaml
replicas:
  - {name: varsmith-worker, count: 2}
