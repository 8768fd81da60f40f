"""`delete`: who could not be reached, and secrets that must stay deleted."""

import time

import pytest

from greyshare import UnknownNameError
from tests.support.cluster import eventually
from tests.support.dealing import noise

GREY = noise(40, 30)


def test_an_absent_participant_is_reported_and_erases_when_it_returns(trio, name):
    trio.client.deal(GREY, name, 2)
    trio.stop("p3")
    assert "p3 could not erase yet" in trio.run("delete", name, "--yes", code=1).stdout
    assert [trio.held(each, name) for each in trio.participants] == [[], [], [(1, "committed")]]
    assert name not in [each.name for each in trio.client.list()]
    assert list(trio.client.delete(name).pending) == ["p3"]
    trio.start("p3")
    trio.settles(name, [])
    with pytest.raises(UnknownNameError):
        trio.client.delete(name)


def test_k_restored_participants_cannot_revive_a_deleted_secret(trio, name):
    trio.client.deal(GREY, name, 2)
    copies = {holder: trio.rows(holder, name) for holder in ("p1", "p2")}
    trio.client.delete(name)
    for holder, rows in copies.items():
        trio.restore(holder, name, rows)
    with pytest.raises(UnknownNameError):
        trio.client.recover(name, participants=["p1", "p2"])

    trio.client.deal(~GREY, name, 2)
    trio.recovers(name, ~GREY, participants=["p1", "p2"])
    trio.settles(name, [1])


def test_a_later_epoch_of_an_earlier_secret_does_not_take_over_its_name(cluster, name):
    """Nobody is left who knows of the deletion, so only the dates tell the two apart."""
    cluster.client.deal(GREY, name, 2, participants=["p1", "p2"])
    old = cluster.client.refresh(name).manifest
    copies = {holder: cluster.rows(holder, name) for holder in old.participants}
    cluster.client.delete(name)
    eventually(lambda: time.time() > old.created + 1)
    new = cluster.client.deal(~GREY, name, 2, participants=["p3", "p4"]).manifest
    cluster.restore("dealer", name)
    for holder, rows in copies.items():
        cluster.restore(holder, name, rows)

    cluster.recovers(name, ~GREY)
    cluster.run("dealer", "rebuild", home="dealer")
    assert cluster.client.check(name).manifest == new
    assert [each for each in cluster.client.list() if each.name == name] == [new]
