"""The combiner service: collects k shares, then stacks, reverses and XORs them. Internal."""
