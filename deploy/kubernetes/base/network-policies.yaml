# Nothing comes in or goes out but what a policy allows. Workers parse callers' files, and may reach nothing.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: varsmith-deny
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/part-of: varsmith}
  policyTypes: [Ingress, Egress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: varsmith-coordinator
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: varsmith-coordinator}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {varsmith-caller: "true"}
      ports: [{port: 50051}]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: varsmith-worker}
      ports: [{port: 50052}]
    # To any address, because a cluster's DNS may run on the nodes.
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: varsmith-worker
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: varsmith-worker}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: varsmith-coordinator}
      ports: [{port: 50052}]
