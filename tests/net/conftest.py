import pytest

from greyshare.net.authority import Authority
from greyshare.net.trust import Trust


@pytest.fixture
def authority(tmp_path):
    return Authority.create(tmp_path / "authority")


@pytest.fixture
def trust(authority):
    return Trust((authority.root,))
