"""How the hops of a backup choose its run of slots, with a label set as in RFC 3473.

The ingress sends out every run that might fit. Each hop drops the runs that it cannot give and adds its price to
the others, and the egress chooses the cheapest.
"""

from collections.abc import Iterable

from controller_shared.network.grid import first_slots, members
from controller_shared.protocol.fields import LabelSet
from controller_shared.resources.interface import ArcBook, Booking


def label_set(slots: int, width: int) -> LabelSet:
    """Return every run of `width` slots that lies within `slots`, each at a price of zero."""
    return LabelSet(width, tuple((first, 0) for first in members(first_slots(slots, width))))


def narrowed(labels: LabelSet, usable: int, pool: int) -> LabelSet:
    """Return the runs that lie within one more arc's usable slots, each dearer by its slots outside the pool."""
    fitting, run, new = first_slots(usable, labels.width), (1 << labels.width) - 1, ~pool
    runs = [
        (first, price + (new >> first & run).bit_count())
        for first, price in labels.runs
        if fitting >> first & 1
    ]
    return LabelSet(labels.width, tuple(runs))


def narrowed_by(
    book: ArcBook, labels: LabelSet, risks: Iterable[int], replaced: Booking | None = None
) -> LabelSet:
    """Narrow and price the runs by an arc's own book, for the backup of an active path with these risks.

    `replaced` is the booking of the connection's old backup on this arc, whose slots the new backup may reuse.
    """
    free, pool, _ = book.scalars()
    usable = free | pool
    for risk in risks:
        own = replaced.amount if replaced and risk in replaced.risks else 0
        usable &= ~book.profile.get(risk, 0) | own
    return narrowed(labels, usable, pool)


def chosen(labels: LabelSet) -> LabelSet:
    """Keep only the cheapest run. Among equals that is the highest, since active paths fill slots from below."""
    return LabelSet(labels.width, tuple(sorted(labels.runs, key=lambda run: (run[1], -run[0]))[:1]))
