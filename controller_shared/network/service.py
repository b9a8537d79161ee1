"""The service classes, and the table of what each class does."""

from enum import Enum, StrEnum, auto
from typing import Self


class Use(Enum):
    """Says how one path of a connection takes up the bandwidth of an arc."""

    ACTIVE = auto()  # An active path reserves its full bandwidth.
    DEDICATED = auto()  # A backup reserves its full bandwidth, and shares it with no other.
    SHARED = auto()  # A backup draws on the arc's pool of shared backup bandwidth.
    PREEMPTIBLE = auto()  # An active path reserves nothing, and borrows the idle part of the pool.

    # An enum's own hash is a Python function, which shows in the time of a set-up.
    __hash__ = object.__hash__


class Service(StrEnum):
    """A connection's service class."""

    active_use: Use
    backup_use: Use | None  # This holds where the scheme lets backups share. `use_of` allows for the others.
    has_backup: bool
    shares_backup: bool
    needs_activation: bool  # A 1+1 backup always carries the traffic, so no hop has to switch it on.
    sends_on_both: bool  # A 1+1 connection sends every packet on both paths, and its receiving end selects.
    is_preemptible: bool

    # Each row gives the name, the use of the active path, and the use of the backup.
    PROTECTED = "protected", Use.ACTIVE, Use.SHARED
    DEDICATED = "dedicated", Use.ACTIVE, Use.DEDICATED
    UNPROTECTED = "unprotected", Use.ACTIVE, None
    PREEMPTIBLE = "preemptible", Use.PREEMPTIBLE, None

    def __new__(cls, name: str, active_use: Use = Use.ACTIVE, backup_use: Use | None = None) -> Self:
        service = str.__new__(cls, name)
        service._value_ = name
        service.active_use, service.backup_use = active_use, backup_use
        service.has_backup = backup_use is not None
        service.shares_backup = service.needs_activation = backup_use is Use.SHARED
        service.sends_on_both = backup_use is Use.DEDICATED
        service.is_preemptible = active_use is Use.PREEMPTIBLE
        return service


def use_of(service: Service, is_backup: bool, backups_share: bool) -> Use:
    """Return how a path is booked. Under a scheme that shares nothing, every backup is dedicated."""
    if not is_backup:
        return service.active_use
    return Use.SHARED if backups_share and service.shares_backup else Use.DEDICATED
