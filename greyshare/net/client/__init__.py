"""A person's side of the protocol. It checks whatever a dealer or a combiner tells it."""

from greyshare.net.client.client import Client

__all__ = ["Client"]
