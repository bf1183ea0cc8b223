# Two coordinators on your PostgreSQL, and as many workers as the load needs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: varsmith
resources:
  - ../../base
  - autoscaler.yaml
  - disruption-budgets.yaml
  - network-policy.yaml
patches:
  - path: coordinator.yaml
  - path: spread.yaml
    target: {kind: Deployment}
