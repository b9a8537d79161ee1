"""Sorts out which of an ingress's own LSPs, as it has recovered them after a restart, make up whole connections."""

from collections.abc import Iterable
from typing import NamedTuple

from dpim_node.core.reservation import Reservation


class RecoveredConnection(NamedTuple):
    """The first-hop reservations of one connection."""

    lsps: list[Reservation]  # These are all of them, oldest first.
    # These are its active path and then its backup, if its set-up had ended. The others are to be torn down.
    kept: list[Reservation]


def recovered_connections(reservations: Iterable[Reservation]) -> list[RecoveredConnection]:
    by_id: dict[str, list[Reservation]] = {}
    for reservation in sorted(reservations, key=lambda each: each.key):
        by_id.setdefault(reservation.lsp.connection, []).append(reservation)
    return [RecoveredConnection(lsps, _established_paths(lsps)) for lsps in by_id.values()]


def _established_paths(lsps: list[Reservation]) -> list[Reservation]:
    """Return a connection's active path and its backup, or nothing if it was being set up or released.

    The node may have died in the middle of a make before break. Of two active paths, the newer is kept if it is
    confirmed and has its backup. Of two backups, the one that carries traffic is kept, or else the older.
    """
    standing = [each for each in lsps if each.confirmed_at and not each.closing]
    for active in reversed([each for each in standing if not each.lsp.is_backup]):
        backups = [each for each in standing if each.lsp.is_backup and each.lsp.other_path == active.lsp.path]
        backups.sort(key=lambda each: not each.priority)
        if backups or not active.lsp.other_path:
            return [active, *backups[:1]]
    return []
