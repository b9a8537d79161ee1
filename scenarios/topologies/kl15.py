"""This is a reconstruction of the paper's 15-node network. docs/scenarios.md names its sources."""

from functools import cache

from controller_shared.network.topology import Link, Topology

_LINKS = {
    48: "0-1 0-2 0-3 1-2 1-4 1-10 2-3 3-7 3-8 4-10 4-11 6-8 7-8 8-9 8-14 9-12 10-11 10-12 11-12 12-13 13-14",
    192: "2-5 2-6 5-6 5-9 5-10 6-9 9-10",
}
# These positions make a drawing without crossings. They are not places on the globe.
_POSITIONS = (
    (0, 500),
    (270, 800),
    (350, 500),
    (270, 200),
    (570, 1000),
    (660, 630),
    (660, 370),
    (570, 0),
    (900, 170),
    (980, 500),
    (900, 810),
    (1240, 1000),
    (1340, 660),
    (1600, 380),
    (1320, 90),
)


@cache
def kl15() -> Topology:
    ends = sorted(
        (*map(int, name.split("-")), capacity) for capacity, names in _LINKS.items() for name in names.split()
    )
    links = [Link(f"{a}-{b}", str(a), str(b), float(capacity)) for a, b, capacity in ends]
    coordinates = {str(node): (float(x), float(y)) for node, (x, y) in enumerate(_POSITIONS)}
    return Topology(coordinates, links, "kl15", coordinates)
