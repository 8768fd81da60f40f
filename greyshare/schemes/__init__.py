"""Basis matrices, the encoder and the four schemes. Only numpy: no I/O."""
