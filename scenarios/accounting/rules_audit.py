"""Checks a connection's paths against its request's rules. It works from names, and shares no code with routing."""

from collections.abc import Iterator

from controller_shared.network.rules import FIBRE_MS_PER_KM, Rules
from controller_shared.network.topology import Link, Path, Topology, link_of
from scenarios.accounting.ledger import Entry

_ROUNDING = 1e-6  # the rounding error that is allowed for each link of a path


def broken_rules(topology: Topology, held: Entry) -> list[str]:
    if not (rules := held.request.rules):
        return []
    return [
        f"connection {held.request.id}: its {role} path {flaw}"
        for role, path, named in (
            ("active", held.active, rules.active_path),
            ("backup", held.backup, rules.backup_path),
        )
        if path
        for flaw in (*breaches(topology, rules, path), *_strays(topology, named, path))
    ]


def breaches(topology: Topology, rules: Rules, path: Path) -> Iterator[str]:
    """Yield, in words, each limit that a path exceeds and each thing that it fails to avoid."""
    links = [topology.links[link_of(arc)] for arc in path]
    km = sum(link.length_km or 0 for link in links)
    has_delays = any(link.delay_ms for link in topology.links)
    delay_ms = sum(link.delay_ms for link in links) if has_delays else km * FIBRE_MS_PER_KM
    for name, used in ("max_km", km), ("max_delay_ms", delay_ms), ("max_hops", len(path)):
        if (most := getattr(rules, name)) and used > most + _ROUNDING * len(path):
            yield f"breaks {name} {most:g} with {used:g}"
    for name in rules.avoid:
        if any(name in _names_of(link) for link in links):
            yield f"does not avoid {name}"


def _names_of(link: Link) -> set[str]:
    """Return every name by which a rule can tell a path to avoid this link."""
    named = [
        ("node", link.source),
        ("node", link.target),
        ("link", link.id),
        *(("srlg", each) for each in link.srlgs),
    ]
    return {spelling for kind, name in named for spelling in (name, f"{kind}:{name}")}


def _strays(topology: Topology, named: tuple[str, ...], path: Path) -> Iterator[str]:
    """Yield a complaint if a request named an explicit path, and got another."""
    nodes = [name for name in named if name in topology.index]
    links = {
        name if name in topology.link_index else name.removeprefix("link:")
        for name in named
        if name not in nodes
    }
    if named and (nodes != topology.node_names(path) or not links.issubset(topology.link_ids(path))):
        yield f"is not the one named, {'>'.join(named)}"
