# This closes both directions for every pod but for DNS and metrics. The others open what is needed.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: everyone
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 9400 }]
  egress:
    - to:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: kube-system }
      ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
---
# People may call from anywhere, since each call needs a certificate.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hub
spec:
  podSelector:
    matchExpressions: [{ key: app, operator: In, values: [dealer, combiner] }]
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{ port: 7400 }]
  egress:
    - to:
        - podSelector:
            matchLabels: { app: participant }
      ports: [{ port: 7400 }]
---
# Add a `to` with your database's address: the dealer sees secrets, so keep its way out narrow.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: catalogue
spec:
  podSelector:
    matchLabels: { app: dealer }
  policyTypes: [Egress]
  egress:
    - ports: [{ port: 5432 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: participants
spec:
  podSelector:
    matchLabels: { app: participant }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{ key: app, operator: In, values: [dealer, combiner] }]
      ports: [{ port: 7400 }]
