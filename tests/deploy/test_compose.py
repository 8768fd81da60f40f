"""The compose file's own commands, environments and volumes, each service on a host of its own."""

import json
import os
from graphlib import TopologicalSorter

import numpy as np
import pytest
from PIL import Image

from tests.support.cluster import ROOT, eventually
from tests.support.dealing import noise, quantised

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]

NODES = ["dealer", "combiner", "p1", "p2", "p3", "p4", "p5"]


@pytest.fixture
def services():
    import yaml

    return yaml.safe_load((ROOT / "deploy" / "docker-compose.yml").read_text())["services"]


class Compose:
    def __init__(self, services, image, network, volumes):
        self.services, self.image, self.network, self.volumes = services, image, network, volumes
        self.running = {}
        for name, service in services.items():
            network.add(name, connected=service.get("network_mode") != "none")

    def up(self):
        """Gives the output of each service that runs once."""
        needs = {name: each.get("depends_on", {}) for name, each in self.services.items()}
        said = {}
        for name in TopologicalSorter(needs).static_order():
            for other, need in needs[name].items():
                if need["condition"] == "service_healthy":
                    eventually(lambda other=other: self.is_healthy(other), 120)
            if "healthcheck" not in self.services[name]:
                said[name] = self.run(name).stdout
            elif name not in self.running:
                self.running[name] = self.network.start(name, self._command(name, ()))
        return said

    def stop(self):
        for process in self.running.values():
            process.terminate()
        return {name: self.running.pop(name).wait(30) for name in list(self.running)}

    def run(self, name, *arguments, code=0):
        done = self.network.run(name, self._command(name, arguments))
        assert done.returncode == code, done.stdout + done.stderr
        return done

    def is_healthy(self, name):
        if name in self.running:
            assert self.running[name].poll() is None, self.network.log(name)
        kind, *check = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return self.network.run(name, self._command(name, check)).returncode == 0

    def _command(self, name, arguments):
        service, mounts = self.services[name], list(self.network.mounts)
        assert not service.keys() & {"user", "entrypoint", "env_file", "tmpfs", "working_dir"}
        for volume, target in (each.split(":") for each in service["volumes"]):
            # As Docker does, give an empty volume the owner and mode of the folder under it.
            folder, under = self.volumes / volume, self.image.at(target).stat()
            folder.mkdir(exist_ok=True)
            if not any(folder.iterdir()):
                os.chown(folder, under.st_uid, under.st_gid)
                folder.chmod(under.st_mode)
            mounts.append((folder, target, True))
        return self.image.command(
            arguments or service["command"],
            service.get("environment", {}),
            mounts,
            read_only=service["read_only"],
        )


def test_each_node_has_a_health_check_and_only_its_own_home(services):
    assert list(services) == ["setup", *NODES, "client"]
    for name in NODES:
        assert services[name]["volumes"] == [f"{name}:/data"]
        assert services[name]["healthcheck"]["test"] == ["CMD", "greyshare", "health"]
    assert services["client"]["volumes"] == ["owner:/data"]
    for service in services.values():
        built = service["build"]
        assert (ROOT / "deploy" / built["context"]).samefile(ROOT)
        assert built["dockerfile"] == "deploy/Dockerfile"


def test_deal_cut_two_off_recover_heal_and_come_up_again(services, image, network, tmp_path):
    compose, owner = Compose(services, image, network, tmp_path), tmp_path / "owner"

    def greyshare(*arguments, code=0):
        return compose.run("client", "greyshare", *arguments, code=code)

    def recovers(out, *options):
        greyshare("recover", "photo", "-o", out, *options)
        return np.array_equal(Image.open(owner / out), quantised(noise(301, 203), 16))

    def health(code):
        [secret] = json.loads(greyshare("check", "photo", "--json", code=code).stdout)["secrets"]
        return [share["status"] for share in secret["shares"]]

    assert "Smoke test passed" in compose.up()["client"]
    assert compose.run("p1", "id", "-u").stdout == "10001\n"
    assert compose.run("p1", "find", "/data", "/cluster", "-name", "key.pem").stdout.split() == [
        "/data/key.pem"
    ]
    assert "Read-only" in compose.run("p1", "touch", "/cluster/p2/x", code=1).stderr

    Image.fromarray(noise(301, 203)).save(owner / "photo.png")
    greyshare("deal", "photo.png", "--name", "photo", "-k", "3")
    greyshare("deal", "photo.png", "--name", "doomed", "-k", "3")
    network.cut("p1")
    network.cut("p4")
    assert recovers("cut.png")
    assert health(1) == ["unreachable", "good", "good", "unreachable", "good"]
    refused = greyshare("deal", "photo.png", "--name", "late", "-k", "3", code=1).stderr
    assert all(words in refused for words in ("p1 at p1:", "p4 at p4:", "Nothing was stored"))
    deleted = json.loads(greyshare("delete", "doomed", "--yes", "--json", code=1).stdout)
    assert sorted(deleted["pending"]) == ["p1", "p4"]
    network.cut("p5")
    assert "2 answered" in greyshare("recover", "photo", "-o", "few.png", code=1).stderr

    for name in ("p1", "p4", "p5"):
        network.plug(name)
    for name in ("p1", "p4"):
        held = ("greyshare", "participant", "shares")
        eventually(lambda name=name, held=held: "doomed" not in compose.run(name, *held).stdout)
    assert health(0) == ["good"] * 5
    assert recovers("healed.png", "--from", "p1,p4,p5")

    assert compose.stop() == dict.fromkeys(NODES, 0)
    assert not compose.is_healthy("p1")
    again = compose.up()
    assert "already holds a cluster" in again["setup"]
    assert "Smoke test passed" in again["client"]
    assert recovers("again.png")
    for name in NODES:
        events = [json.loads(line)["event"] for line in network.log(name).splitlines()]
        assert events.count("serving") == 2
        assert "bug" not in events
