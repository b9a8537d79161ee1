"""The rules that a request sets for its paths, with names and units as the user wrote them."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

from controller_shared.errors import InputError, unknown
from controller_shared.network.failures import failed_links
from controller_shared.network.topology import Path, Topology, arcs_of_link, link_of
from controller_shared.network.units import MAX_AMOUNT

FIBRE_MS_PER_KM = 0.005
LIMITS = ("max_km", "max_delay_ms", "max_hops")
SEPARATORS = {"avoid": "|", "active_path": ">", "backup_path": ">"}

Names = str | Iterable[object]


class Rules(NamedTuple):
    """The rules of one request. The limits and `avoid` bind both paths, and an explicit path lists its nodes."""

    max_km: float | None = None
    max_delay_ms: float | None = None
    max_hops: int | None = None
    avoid: tuple[str, ...] = ()  # nodes, link ids or risk groups
    active_path: tuple[str, ...] = ()
    backup_path: tuple[str, ...] = ()

    @classmethod
    def of(cls, **given: Any) -> Self | None:
        """Build rules from what a user wrote, or return None if that sets no rule.

        Names are given as a list, or as one text with separators.
        """
        values: dict[str, Any] = {}
        for name, value in given.items():
            if name not in cls._fields:
                raise InputError(unknown("rule", name, cls._fields))
            if value is not None:
                values[name] = _limit(name, value) if name in LIMITS else _names(value, SEPARATORS[name])
        return rules if (rules := cls(**values)) != cls() else None

    def as_text(self) -> dict[str, float | str | None]:
        """Return the rules as the cells of a table, which `of` can read back."""
        cells = self._asdict()
        return cells | {name: _joined(cells[name], mark) or None for name, mark in SEPARATORS.items()}

    def check(self, topology: Topology, source: str, target: str) -> None:
        """Raise InputError if the rules name something that the network lacks, or do not fit these two ends."""
        for name in LIMITS:
            if getattr(self, name) is not None:
                link_measures(topology, name)
        self.avoided_arcs(topology, source, target)
        self.paths(topology, source, target)

    def avoided_arcs(self, topology: Topology, source: str, target: str) -> Path:
        links: set[int] = set()
        for name in self.avoid:
            kind, own = _identify(topology, name)
            if kind == "node" and own in (source, target):
                raise InputError(f"avoid: {own!r} is an end of the request")
            links.update(failed_links(topology, kind, own))
        return tuple(arc for link in sorted(links) for arc in arcs_of_link(link))

    def paths(self, topology: Topology, source: str, target: str) -> tuple[Path, Path]:
        """Return the explicit active and backup paths. A path that is left to the scheme is empty."""
        if self.backup_path and not self.active_path:
            raise InputError("backup_path needs an active_path, since it is the backup of that one")
        active, backup = (
            _path(topology, name, getattr(self, name), source, target)
            for name in ("active_path", "backup_path")
        )
        return active, backup


def link_measures(topology: Topology, limit: str) -> list[float]:
    """Return how much each link counts toward a limit.

    If the network gives no delays, they are worked out from its lengths.
    """
    links = topology.links
    if limit == "max_hops":
        return [1] * len(links)
    if limit == "max_delay_ms" and any(link.delay_ms for link in links):
        return [link.delay_ms for link in links]
    if unmeasured := [link.id for link in links if link.length_km is None]:
        lacking = "no lengths" if len(unmeasured) == len(links) else f"no length for link {unmeasured[0]!r}"
        remedy = f"; {topology.how_to_get_lengths()}" + (
            ", or use --delay" if limit == "max_delay_ms" else ""
        )
        raise InputError(f"{limit} cannot be kept: {topology.name} has {lacking}{remedy}")
    return [(link.length_km or 0) * (1 if limit == "max_km" else FIBRE_MS_PER_KM) for link in links]


def link_name(topology: Topology, link: int) -> str:
    """Return a link's id, with `link:` in front if a node or a risk group has the same name."""
    name = topology.links[link].id
    return f"link:{name}" if name in topology.index or name in topology.groups else name


def path_names(topology: Topology, path: Path) -> tuple[str, ...]:
    """Spell a path as an explicit path: its nodes, with a link's id between two that parallel links join."""
    names = topology.node_names(path[:1])[:1]
    for arc in path:
        if len(topology.arcs_between(topology.tail[arc], topology.head[arc])) > 1:
            names.append(link_name(topology, link_of(arc)))
        names.append(topology.nodes[topology.head[arc]])
    return tuple(names)


def _limit(name: str, value: object) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not 0 < number <= MAX_AMOUNT or (name == "max_hops" and number % 1):
        kind = "a whole number" if name == "max_hops" else "a number"
        raise InputError(f"{name} must be {kind} above 0 and up to {MAX_AMOUNT:g}, not {value!r}")
    return number if number % 1 else int(number)


def _names(given: Names, separator: str) -> tuple[str, ...]:
    parts = (
        given if isinstance(given, Iterable) and not isinstance(given, str) else _split(str(given), separator)
    )
    return tuple(name for part in parts if (name := unicodedata.normalize("NFC", str(part)).strip()))


def _joined(names: Iterable[str], separator: str) -> str:
    """Join names with a separator. A backslash escapes any separator or backslash within a name."""
    return separator.join(re.sub(rf"[\\{separator}]", r"\\\g<0>", name) for name in names)


def _split(text: str, separator: str) -> list[str]:
    escaped = rf"\\([\\{separator}])"
    return [re.sub(escaped, r"\1", name[0]) for name in re.finditer(rf"(?:{escaped}|[^{separator}])+", text)]


def _identify(topology: Topology, name: str) -> tuple[str, str]:
    """Return the kind and the name of a thing to avoid. An ambiguous name must give its kind, as in `link:7`."""
    known: dict[str, Collection[str]] = {
        "node": topology.index,
        "link": topology.link_index,
        "srlg": topology.groups,
    }
    kinds = [kind for kind, names in known.items() if name in names]
    if len(kinds) > 1:
        raise InputError(
            f"avoid: {name!r} could be {' or '.join(f'{kind}:{name}' for kind in kinds)}; write one"
        )
    kind, _, bare = (kinds[0], "", name) if kinds else name.partition(":")
    if bare not in known.get(kind, ()):
        everything = [each for names in known.values() for each in names]
        raise InputError(f"avoid: {unknown('node, link id or risk group', name, everything)}")
    return kind, bare


def _path(topology: Topology, role: str, names: Sequence[str], source: str, target: str) -> Path:
    if not names:
        return ()
    try:
        path = _walk(topology, names)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
    if (names[0], names[-1]) != (source, target):
        raise InputError(f"{role} runs from {names[0]!r} to {names[-1]!r}, not from {source!r} to {target!r}")
    if not topology.ends(path):
        raise InputError(f"{role} passes a node twice")
    return path


def _walk(topology: Topology, names: Sequence[str]) -> Path:
    """Return the arcs along a list of nodes, in which a link's id may stand between two nodes."""
    node, link, arcs = topology.node(names[0]), None, []
    for name in names[1:]:
        link_id = name if name in topology.link_index else name.removeprefix("link:")
        if name not in topology.index and link is None and link_id in topology.link_index:
            link = topology.link_index[link_id]
            continue
        head = topology.node(name)
        ends = f"{topology.nodes[node]!r} and {name!r}"
        choices = [arc for arc in topology.arcs_between(node, head) if link in (None, link_of(arc))]
        if not choices:
            raise InputError(
                f"no link joins {ends}"
                if link is None
                else f"link {topology.links[link].id!r} does not join {ends}"
            )
        if len(choices) > 1:
            example = ">".join(path_names(topology, (choices[0],)))
            raise InputError(f"{len(choices)} links join {ends}; put an id between them, as in {example}")
        arcs.append(choices[0])
        node, link = head, None
    return tuple(arcs)
