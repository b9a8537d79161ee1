"""What a connection is promised."""

from enum import Enum, StrEnum, auto


class Service(StrEnum):
    """A connection's service class."""

    PROTECTED = "protected"
    DEDICATED = "dedicated"
    UNPROTECTED = "unprotected"
    PREEMPTIBLE = "preemptible"


WITH_BACKUP = frozenset({Service.PROTECTED, Service.DEDICATED})


class Use(Enum):
    """How one path of a connection takes up a link."""

    ACTIVE = auto()  # in full
    DEDICATED = auto()  # in full, as a backup
    SHARED = auto()  # from the pool of the shared backups
    PREEMPTIBLE = auto()  # whatever of that pool is idle


def use_of(service: Service, is_backup: bool, backups_share: bool) -> Use:
    """The rule of booking by service class, for the nodes and for `direct`."""
    if is_backup:
        return Use.SHARED if backups_share and service is Service.PROTECTED else Use.DEDICATED
    return Use.PREEMPTIBLE if service is Service.PREEMPTIBLE else Use.ACTIVE
