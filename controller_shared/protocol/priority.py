"""The priority with which an LSP's traffic uses shared backup bandwidth."""

from typing import ClassVar

_WAITING = 1 << 59  # This is larger than any time stamp, so adding it puts a priority behind every failure's.


class Priority(int):
    """Says whether an LSP is to carry traffic on backup bandwidth, and how strong its right to that is.

    | Priority | Meaning |
    |---|---|
    | `Priority.NONE` | The LSP only holds its reservation. This is the only priority that is false. |
    | `Priority.after_cut(t)` | The active path was cut at time stamp `t`. An earlier cut beats a later one. |
    | `Priority.waiting_to_restore(t)` | That cut is repaired, so the traffic gives way to any real failure. |
    | `Priority.PREEMPTIBLE` | A preemptible connection borrows the bandwidth, and gives way to every backup. |

    It is an integer because that is how it travels and is stored. Between two backups, the lower one wins.
    """

    __slots__ = ()

    NONE: ClassVar["Priority"]
    PREEMPTIBLE: ClassVar["Priority"]

    @classmethod
    def after_cut(cls, cut_at: int) -> "Priority":
        return cls(cut_at)

    @classmethod
    def waiting_to_restore(cls, cut_at: int) -> "Priority":
        return cls(_WAITING + cut_at)

    @property
    def answers_a_cut(self) -> bool:
        """Return whether a backup stands in for an active path that is still cut. Ask this only of a backup."""
        return 0 < self < _WAITING

    @property
    def cut_at(self) -> int:
        """Return the time stamp of the cut that put traffic on a backup, or 0. Ask this only of a backup."""
        return self % _WAITING


Priority.NONE, Priority.PREEMPTIBLE = Priority(0), Priority(1)
