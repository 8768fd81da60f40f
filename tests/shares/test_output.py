"""Files are written whole or not at all, and privately."""

import errno
import os
import stat

import pytest

from greyshare import GreyshareError, InputError
from greyshare.output import Output, write_file


@pytest.fixture(params=["nameless", "hidden", "no links"], autouse=True)
def file_system(request, monkeypatch):
    """Linux's usual ones, those with no nameless files, and FAT."""

    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param != "nameless":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)


def write_all(paths, data, force=False, then=lambda: None):
    with Output(paths, force) as output:
        for path in paths:
            output.create(path).write(data)
        then()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupt():
    raise KeyboardInterrupt


def test_files_and_new_folders_are_private(tmp_path):
    path, old = tmp_path / "a" / "b" / "file", tmp_path / "old"
    old.write_bytes(b"old")
    old.chmod(0o666)
    umask = os.umask(0)
    try:
        write_all([path, old], b"new", force=True)
    finally:
        os.umask(umask)
    modes = [stat.S_IMODE(each.stat().st_mode) for each in (path, old, *path.parents[:2])]
    assert modes == [0o600, 0o600, 0o700, 0o700]
    assert sorted(tmp_path.iterdir()) == [tmp_path / "a", old]
    assert old.read_bytes() == path.read_bytes() == b"new"


def test_nothing_is_replaced_without_force_even_if_it_appears_late(tmp_path):
    paths = [tmp_path / "a", tmp_path / "b"]
    with pytest.raises(InputError, match="--force"):
        write_all(paths, b"new", then=lambda: paths[1].write_bytes(b"theirs"))
    with pytest.raises(InputError, match="--force"):
        Output(paths)
    assert contents(tmp_path) == {"b": b"theirs"}


def test_force_replaces_a_link_and_not_its_target(tmp_path):
    (tmp_path / "target").write_bytes(b"old")
    (tmp_path / "link").symlink_to("target")
    write_file(tmp_path / "link", b"new", force=True)
    assert contents(tmp_path) == {"target": b"old", "link": b"new"}


@pytest.mark.parametrize("count", [2, 140])
def test_an_interruption_leaves_nothing(tmp_path, count):
    with pytest.raises(KeyboardInterrupt):
        write_all([tmp_path / "a" / "b" / str(i) for i in range(count)], b"new", then=interrupt)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("count", [2, 140])
def test_a_forced_set_that_fails_late_leaves_the_old_set_whole(tmp_path, count):
    """Half of one deal and half of another would recover neither."""
    paths = [tmp_path / str(i) for i in range(count)]
    for path in paths[:-1]:
        path.write_bytes(b"old")
    with pytest.raises(InputError, match="is a folder"):
        write_all(paths, b"new", force=True, then=paths[-1].mkdir)
    paths[-1].rmdir()
    assert contents(tmp_path) == {path.name: b"old" for path in paths[:-1]}


def test_a_disk_that_fails_on_flushing_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(GreyshareError, match="No space left"):
        write_all([tmp_path / "a", tmp_path / "b"], b"new", force=True)
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (".", "is a folder"),
        ("pipe", "not an ordinary file"),
        ("pipe/file", "not a folder"),
        ("x" * 300, "too long"),
    ],
    ids=["folder", "pipe", "under a file", "long"],
)
def test_what_cannot_be_written_is_refused_before_any_work(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=message):
        Output([tmp_path / name], force=True)
