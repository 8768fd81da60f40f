"""Deal a picture, recover it and delete it, as the person whose home is GREYSHARE_HOME."""

import os
import sys

import numpy as np

import greyshare

client = greyshare.Client(os.environ["GREYSHARE_HOME"])
name = f"smoke-{os.urandom(4).hex()}"
picture = np.random.default_rng().integers(0, 16, (200, 300), np.uint8) * 17  # on the 16 levels

manifest = client.deal(picture, name, 3).manifest
recovered = client.recover(name).picture
pending = client.delete(name).pending
if pending or not np.array_equal(recovered, picture):
    sys.exit(f"Smoke test failed: '{name}' came back changed, or was not erased.")
print(f"Smoke test passed: dealt {manifest.k} of {manifest.n}, recovered exactly, and deleted.")
