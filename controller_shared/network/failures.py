"""Finds the links that go down when a named link, node or risk group fails."""

from typing import Literal

from controller_shared.errors import InputError, unknown
from controller_shared.network.topology import Topology, arcs_of_link, link_of

Kind = Literal["link", "node", "srlg"]


def failed_links(topology: Topology, kind: str, a: str, b: str | None = None) -> list[int]:
    """Return the links that go down when the link, node or risk group `a` fails.

    A link is named by its two ends, `a` and `b`, or by its id alone. Parallel links must be named by id.
    """
    if kind == "link":
        return [_link(topology, a, b)]
    if kind not in ("node", "srlg"):
        raise InputError(unknown("kind of failure", kind, ["link", "node", "srlg"]))
    if b is not None:
        raise InputError(f"a failed {kind} has one name, but {a!r} and {b!r} were given")
    if kind == "node":
        return [link_of(arc) for arc in topology.arcs_out[topology.node(a)]]
    if a not in topology.groups:
        raise InputError(unknown("risk group", a, topology.groups))
    return topology.groups[a]


def _link(topology: Topology, a: str, b: str | None) -> int:
    if b is None:
        if a not in topology.link_index:
            raise InputError(
                f"name a link by both ends or by its id: {unknown('id', a, topology.link_index)}"
            )
        return topology.link_index[a]
    links = [link_of(arc) for arc in topology.arcs_between(topology.node(a), topology.node(b))]
    if not links:
        raise InputError(f"no link joins {a!r} and {b!r}")
    if len(links) > 1:
        ids = ", ".join(repr(topology.links[link].id) for link in links)
        raise InputError(f"{len(links)} links join {a!r} and {b!r}; name one by its id alone: {ids}")
    return links[0]


def cause_of(topology: Topology, kind: str, a: str) -> int:
    """Return the number that stands for a cause of failure, so that each cause can be repaired separately.

    The link's own failure is 0. The nodes follow, and then the risk groups.
    """
    if kind == "link":
        return 0
    return 1 + (topology.node(a) if kind == "node" else len(topology.nodes) + list(topology.groups).index(a))


def culprit(topology: Topology, link: int, cause: int) -> tuple[Kind, str]:
    """Return the kind and the name of what has failed, given a link and a number from `cause_of`."""
    if not cause or is_continuity_cause(topology, cause):
        return "link", topology.links[link].id
    return "node" if cause <= len(topology.nodes) else "srlg", [*topology.nodes, *topology.groups][cause - 1]


def cause_in_words(topology: Topology, cause: int) -> str:
    if is_continuity_cause(topology, cause):
        return "loss of continuity"
    return " ".join(culprit(topology, 0, cause)) if cause else "link"


def continuity_cause(topology: Topology, arc: int) -> int:
    """Return the cause under which an arc's tail records that its link carries no packets, for whatever reason.

    These are the last two causes, one for each end of a link.
    """
    return cause_count(topology) - 2 + arcs_of_link(link_of(arc)).index(arc)


def is_continuity_cause(topology: Topology, cause: int) -> bool:
    return cause >= cause_count(topology) - 2


def cause_count(topology: Topology) -> int:
    return 3 + len(topology.nodes) + len(topology.groups)
