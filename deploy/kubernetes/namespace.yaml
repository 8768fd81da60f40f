apiVersion: v1
kind: Namespace
metadata:
  name: greyshare
  labels:
    pod-security.kubernetes.io/enforce: restricted
