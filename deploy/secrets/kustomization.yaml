# The Secrets that the manifests mount, from the files that ./generate makes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: varsmith
generatorOptions:
  # The servers read renewed files without a restart.
  disableNameSuffixHash: true
secretGenerator:
  - name: varsmith-coordinator-tls
    type: kubernetes.io/tls
    files: [tls.crt=private/coordinator.crt, tls.key=private/coordinator.key]
  - name: varsmith-worker-tls
    type: kubernetes.io/tls
    files: [tls.crt=private/worker.crt, tls.key=private/worker.key, private/ca.crt]
  - name: varsmith-caller-tokens
    files: [private/tokens]
  - name: varsmith-worker-token
    files: [token=private/worker-token]
