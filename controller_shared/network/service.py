"""What a connection is promised."""

from enum import StrEnum


class Service(StrEnum):
    PROTECTED = "protected"
    DEDICATED = "dedicated"
    UNPROTECTED = "unprotected"
    PREEMPTIBLE = "preemptible"


WITH_BACKUP = frozenset({Service.PROTECTED, Service.DEDICATED})
