"""Backups: a SQLite file of verified shares, retirements and the audit log, under the storage key.

Both directions are the same merge, so either engine works and restoring loses nothing newer.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from greyshare.errors import InputError, RefusedError, ShareError
from greyshare.net.database import Database, sqlite_url
from greyshare.output import Output
from greyshare.text import plain
from participant import audit, schema
from participant.schema import MIGRATIONS, retirements, shares
from participant.store import Store
from participant.stored import COMMITTED, StoredShare

_SQLITE_MAGIC = b"SQLite format 3\0"
_PAGE = 1000


@dataclass
class Copied:
    shares: int = 0
    damaged: list[str] = field(default_factory=list)
    """A sentence about each share that was left out."""


def back_up(store: Store, path: Path, force: bool) -> Copied:
    """Safe while the participant is serving."""
    with Output([path], force) as output:
        file = output.create(path)
        with _scratch(path.parent) as scratch:
            with closing(Database(sqlite_url(scratch), MIGRATIONS)) as database:
                copied = _merge(store, Store(database, store.key, store.name, 1 << 62), log=False)
                database.scrub()
            with scratch.open("rb") as finished:
                shutil.copyfileobj(finished, file)
    return copied


def restore(store: Store, path: Path, home: Path) -> Copied:
    """Add what is missing or damaged here and is not retired. Safe while serving."""
    with _scratch(home) as scratch:
        try:
            with path.open("rb") as file:
                if file.read(len(_SQLITE_MAGIC)) != _SQLITE_MAGIC:
                    raise InputError(f"{plain(path)} is not a backup. Give one from `backup`.")
        except OSError as error:
            raise InputError(f"Cannot read {plain(path)}: {error.strerror}. Check it.") from None
        shutil.copyfile(path, scratch)  # opening may migrate it, and the backup must not change
        with closing(Database(sqlite_url(scratch), MIGRATIONS)) as database:
            return _merge(Store(database, store.key, store.name, 1 << 62), store, log=True)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """SQLite needs a file with a name. It only ever holds what the storage key has sealed."""
    with tempfile.TemporaryDirectory(prefix=".greyshare-", dir=folder) as scratch:
        yield Path(scratch, "backup.db")


def _merge(source: Store, target: Store, log: bool) -> Copied:
    _copy_audit_log(source.database, target.database)
    with source.database.read() as connection:
        retired = connection.execute(retirements.select().order_by(retirements.c.id)).all()
        wanted = sa.select(shares.c.deal_id, shares.c.name).where(shares.c.state == COMMITTED)
        held = connection.execute(wanted).all()
    for row in retired:
        target.retire(row.owner, row.name, row.secret_id, row.below_epoch, row.statement)
    copied = Copied()
    for deal_id, name in held:
        this = shares.c.deal_id == deal_id
        try:
            if not _is_whole(target, this) and (share := source.committed(this)):
                copied.shares += _copy_share(share, target)
        except ShareError as error:
            if source.holds(deal_id):  # otherwise it was erased while it was being read
                copied.damaged.append(f"The share of '{name}' was left out: {error}.")
    if log:
        with target.database.write() as connection:
            audit.record(connection, "restored", shares=copied.shares)
    return copied


def _is_whole(store: Store, which: sa.ColumnElement[bool]) -> bool:
    try:
        if share := store.committed(which):
            share.verify()
    except ShareError:
        return False
    return share is not None


def _copy_share(share: StoredShare, target: Store) -> bool:
    manifest = share.manifest
    if target.holds(manifest.deal_id):
        share.verify()  # before giving up the damaged copy, which may still have good bands
        target.erase("replaced", shares.c.deal_id == manifest.deal_id)
    try:
        with target.receive(manifest.draft()) as upload:
            for piece in share.verified_pieces():
                upload.add(piece)
            upload.finish(share.signed, manifest, share.opening.salt, "backup")
    except RefusedError:  # retired since the backup was made
        return False
    target.commit(manifest.deal_id, "backup")
    return True


def _copy_audit_log(source: Database, target: Database) -> None:
    """Only into an empty log: two chains cannot be joined."""
    table = schema.audit
    with target.write() as connection:
        if connection.execute(table.select().limit(1)).first():
            return
        last = 0
        while True:
            with source.read() as reading:
                page = table.select().where(table.c.number > last).order_by(table.c.number)
                rows = reading.execute(page.limit(_PAGE)).all()
            if not rows:
                return
            connection.execute(table.insert(), [row._asdict() for row in rows])
            last = rows[-1].number
