# Add a `to` that names your database.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: varsmith-database
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: varsmith-coordinator}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 5432}]
