"""The causes for which a request can be refused. They are part of the protocol, since `Blocked` may carry one."""

from enum import IntEnum


class RefusalCode(IntEnum):
    """Tells a program why a request was refused. The values go on the wire, so they must never change."""

    NO_CAPACITY = 1  # Suitable paths exist, but they lack bandwidth or slots.
    NO_IDLE_CAPACITY = 2  # Preemptible traffic finds too little idle backup bandwidth.
    NO_PATH = 3  # No usable links join the two ends.
    NO_DISJOINT_PAIR = 4  # A path exists, but no backup is disjoint from it.
    LIMITS = 5  # No path with room keeps within the limits on length, delay or hops.
    EXPLICIT_PATH = 6  # A path that the request names is invalid, has no room or would have to move.
    SCHEME_FAILED = 7  # A user's scheme raised an error or gave an invalid path.
    ID_IN_USE = 8  # Another client holds a connection with this id at the ingress.
    NOT_SET_UP = 9  # The ingress gave up for a cause other than routing, such as a time-out.

    @property
    def on_the_wire(self) -> "RefusalCode | None":
        """Return the value for `Blocked.code`, which leaves out every code that no client acts on."""
        return self if self in (RefusalCode.SCHEME_FAILED, RefusalCode.ID_IN_USE) else None
