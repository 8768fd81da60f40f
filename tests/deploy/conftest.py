from contextlib import closing

import pytest

from tests.deploy.containers import Network, build
from tests.support.cluster import ROOT


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    return build(ROOT / "deploy" / "Dockerfile", tmp_path_factory.mktemp("image"))


@pytest.fixture
def network(tmp_path_factory):
    with closing(Network(tmp_path_factory.mktemp("network"))) as network:
        yield network
