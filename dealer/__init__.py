"""The dealer service: encodes a secret, pushes the shares, keeps the catalogue. Internal."""
