"""A custodian's own share as a file, for recovery with no cluster and no authority."""

from pathlib import Path

from greyshare.errors import InputError, ShareError, UnknownNameError, VerificationError
from greyshare.output import output_file
from greyshare.shares.file import ShareWriter
from greyshare.shares.manifest import Manifest
from greyshare.shares.names import secret_name
from greyshare.text import list_text
from participant import audit
from participant.schema import shares
from participant.store import Store
from participant.stored import COMMITTED, StoredShare, audit_fields, read_signed


def export_share(
    store: Store, name: str, path: Path, owner: str | None, epoch: int | None, force: bool
) -> Manifest:
    try:
        share = find_share(store, name, owner, epoch)
        with output_file(path, force) as file:
            writer = ShareWriter(file, share.manifest, share.participant)
            for piece in share.verified_pieces():
                writer.add(piece)
            writer.finish(share.manifest, share.opening)
            with store.database.write() as connection:
                audit.record(connection, "exported", **audit_fields(share.manifest))
    except ShareError as error:
        raise VerificationError(
            f"The share of '{name}' cannot be exported: {error}. Restore it, or use another's."
        ) from None
    return share.manifest


def find_share(
    store: Store, name: str, owner: str | None = None, epoch: int | None = None
) -> StoredShare:
    """The newest epoch, unless another is named."""
    name = secret_name(name)
    rows = [
        row
        for row in store.holdings_named(name)
        if row.state == COMMITTED and owner in (None, row.owner) and epoch in (None, row.epoch)
    ]
    if len(owners := sorted({row.owner for row in rows})) > 1:
        raise InputError(f"{list_text(owners)} each have a '{name}'. Pick one with --owner.")
    if len({row.secret_id for row in rows}) > 1:
        # The name was used again while this participant had yet to hear of the deletion.
        held = (Manifest.parse(read_signed(row.signed_manifest).manifest) for row in rows)
        latest = max(held, key=lambda manifest: manifest.created)
        rows = [row for row in rows if row.secret_id == latest.secret_id]
    for row in sorted(rows, key=lambda row: row.epoch, reverse=True):
        if share := store.committed(shares.c.deal_id == row.deal_id):
            return share
    raise UnknownNameError(
        f"{store.name} holds no such share of '{name}'. See `greyshare participant shares`."
    )
