"""A node's store on `sim`, and what a crash can do to it."""

from collections import deque
from dataclasses import dataclass

from controller_shared.protocol.signalling import LspKey, LspRecord
from dpim_node.core.durable import FLUSH_S, Header, Stored, Write

_STALE_BY_S = 1.5


@dataclass(slots=True, eq=False)
class Commit:
    """One write. Until a message that left after it has arrived, a crash may as well have come in its middle."""

    write: Write
    time: float
    seen: bool = False
    torn: bool = False

    def stands(self) -> bool:
        """Asked as such a message arrives. If the write was torn, the message never left."""
        self.seen = True
        return not self.torn


class Disk:
    """Keeps the recent writes apart, so that they can be taken back."""

    def __init__(self) -> None:
        self._header: Header | None = None
        self._lsps: dict[LspKey, LspRecord] = {}
        self._recent: deque[Commit] = deque()
        self.last: Commit | None = None  # of the node's present life

    def write(self, write: Write, now: float) -> None:
        while self._recent and self._recent[0].time < now - _STALE_BY_S:
            self._header = _apply(self._recent.popleft().write, self._lsps)
        self.last = Commit(write, now)
        self._recent.append(self.last)

    def read(self) -> Stored | None:
        header, lsps = self._header, dict(self._lsps)
        for commit in self._recent:
            header = _apply(commit.write, lsps)
        return Stored(header, lsps) if header else None

    def tear(self) -> None:
        """The process is killed. A transaction that is half written counts for nothing."""
        if self.last and not self.last.seen:
            self._recent.pop().torn = True
        self.last = None

    def spoil(self, how: str, now: float) -> None:
        """A power cut takes the `unflushed` writes; a `stale` store is an old copy."""
        recent = self._recent
        while (
            how == "unflushed" and recent and recent[-1].time > now - FLUSH_S and not recent[-1].write.flush
        ):
            recent.pop()
        while how == "stale" and recent and recent[-1].time > now - _STALE_BY_S:
            recent.pop()
        if how == "damaged":
            self._header, self._lsps, self._recent = None, {}, deque()


def _apply(write: Write, lsps: dict[LspKey, LspRecord]) -> Header:
    for key, record in write.lsps.items():
        if record:
            lsps[key] = record
        else:
            lsps.pop(key, None)
    return write.header
