"""`check`: each share's status, how many more can be lost, and the exit code."""

import json

import sqlalchemy as sa

from participant.schema import audit
from tests.support.dealing import noise

GREY = noise(40, 30)


def test_all_five_statuses(cluster, name):
    cluster.client.deal(GREY, name, 2)
    before = cluster.rows("p4", name)
    manifest = cluster.client.refresh(name).manifest
    cluster.corrupt("p2", manifest)
    cluster.restore("p3", name)
    cluster.restore("p4", name, before)
    cluster.stop("p5")
    [said] = json.loads(cluster.run("check", name, "--json", code=1).stdout)["secrets"]
    statuses = [share["status"] for share in said["shares"]]
    assert statuses == ["good", "damaged", "missing", "stale", "unreachable"]
    assert (said["spare"], said["all_good"]) == (-1, False)


def test_exit_0_needs_every_share_and_none_is_released(trio, name):
    manifest = trio.client.deal(GREY, name, 2).manifest
    said = trio.run("check", name).stdout
    assert "3 of 3 shares are good, and 2 are needed. 1 more can be lost." in said
    trio.corrupt("p3", manifest)
    assert "0 more can be lost" in trio.run("check", name, code=1).stdout
    with trio.database("p1") as connection:
        entries = map(json.loads, connection.scalars(sa.select(audit.c.entry)))
        assert {each["event"] for each in entries if each.get("name") == name} == {
            "staged",
            "stored",
        }
