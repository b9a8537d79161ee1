"""Gives out the labels with which the neighbours are to send packets to this node."""

from collections import defaultdict

from controller_shared.protocol.fields import FIRST_LABEL, LAST_LABEL

_LABELS = LAST_LABEL - FIRST_LABEL + 1
# Multiplying by this large odd number takes nearby epochs to labels that are far apart.
_SPREAD = 2_654_435_761


class LabelSpace:
    """The labels of each of a node's links.

    A label that is given out twice in quick succession could deliver one connection's late packets to another, which
    is called a misconnection. So a freed label is used again only after all the others of its link have had their turn.
    """

    def __init__(self) -> None:
        self._taken: defaultdict[int, set[int]] = defaultdict(set)
        self._start = 0
        # This counts the labels tried so far on each link.
        self._given: defaultdict[int, int] = defaultdict(int)

    def jump(self, epoch: int) -> None:
        """Go on from another place after a restart, since the node no longer knows which labels it freed lately."""
        self._start = epoch * _SPREAD

    def take(self, link: int, wanted: int | None = None) -> int:
        """Take a label on a link: the `wanted` one if it is free, and otherwise the next in turn."""
        taken, label = self._taken[link], wanted
        while label is None or label in taken:
            label = FIRST_LABEL + (self._start + self._given[link]) % _LABELS
            self._given[link] += 1
        taken.add(label)
        return label

    def free(self, link: int, label: int) -> None:
        self._taken[link].discard(label)
