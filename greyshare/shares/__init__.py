"""The manifest, commitments, the share file, and the dealing and recovery that use them."""
