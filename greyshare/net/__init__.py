"""What the services and the cluster client have in common."""
