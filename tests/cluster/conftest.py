import itertools
from contextlib import closing

import pytest

from tests.support.cluster import Cluster

_numbers = itertools.count()


@pytest.fixture(scope="session")
def _shared(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"), 5)) as cluster:
        yield cluster


@pytest.fixture
def cluster(_shared):
    """Five participants, shared between tests because starting them is slow. All are running."""
    _shared.heal()
    marks = {name: len(_shared.log(name)) for name in _shared.ports}
    yield _shared
    for name, mark in marks.items():
        assert " bug " not in _shared.log(name)[mark:]


@pytest.fixture
def name():
    """A secret's name that no other test uses."""
    return f"secret-{next(_numbers)}"
