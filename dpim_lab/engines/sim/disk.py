"""A node's store on `sim`, and what a crash can do to it."""

from collections import deque
from dataclasses import dataclass

from controller_shared.protocol.signalling import LspKey, LspRecord
from dpim_node.core.durable import FLUSH_S, Stored, StoreHeader, Write

_STALE_BY_S = 1.5


@dataclass(slots=True, eq=False)
class Commit:
    """One write to a store.

    A crash can tear the write until a message that was sent after it has arrived somewhere. Before that, nobody can
    tell that the crash did not come in the middle of the write.
    """

    write: Write
    time: float
    seen: bool = False
    torn: bool = False

    def confirm(self) -> bool:
        """Note that a later message is arriving. Return false if the write was torn, so that the message never left."""
        self.seen = True
        return not self.torn


class Disk:
    """A simulated store. It keeps its recent writes apart from the older ones, so that a crash can undo them."""

    def __init__(self) -> None:
        self._header: StoreHeader | None = None
        self._lsps: dict[LspKey, LspRecord] = {}
        self._recent: deque[Commit] = deque()
        self.last: Commit | None = None  # the last write since the node started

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
        """Undo the last write if nobody has seen its effects, as when the process is killed in mid transaction."""
        if self.last and not self.last.seen:
            self._recent.pop().torn = True
        self.last = None

    def spoil(self, how: str, now: float) -> None:
        """Lose the `unflushed` writes, as in a power cut; go back to a `stale` copy; or lose a `damaged` store."""
        recent = self._recent
        while (
            how == "unflushed" and recent and recent[-1].time > now - FLUSH_S and not recent[-1].write.flush
        ):
            recent.pop()
        while how == "stale" and recent and recent[-1].time > now - _STALE_BY_S:
            recent.pop()
        if how == "damaged":
            self._header, self._lsps, self._recent = None, {}, deque()


def _apply(write: Write, lsps: dict[LspKey, LspRecord]) -> StoreHeader:
    for key, record in write.lsps.items():
        if record:
            lsps[key] = record
        else:
            lsps.pop(key, None)
    return write.header
