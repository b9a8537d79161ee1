"""Formats the state of a running lab as tables, for `dpim inspect` and for Python."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from controller_shared.tabular import Table
from dpim_lab.views.event_lines import time_of_day
from dpim_lab.views.slot_tables import slot_table
from scenarios.accounting.connections import bandwidth_cell, condition, in_words
from scenarios.accounting.overview import subject
from scenarios.files.text import counted

Document = dict[str, Any]

# These limits make the brief form of a node fit 24 lines of 80 columns.
_BRIEF_ROWS = 12
_BRIEF_PROFILE = 40
_BACKUP_PROFILES = "Backup profiles: what each failure would move onto its arcs"
_ACTIVE_PROFILES = "Active profiles: where the failure of its risks would move traffic"


def network_tables(lab: Document) -> list[Table]:
    degraded = [(f"Node {node['node']}", _health(node)) for node in lab["nodes"] if _health(node) != "ready"]
    ready = sum(_health(node).startswith("ready") for node in lab["nodes"])
    bandwidth = "{active_bandwidth:,} active + {backup_bandwidth:,} backup = {total_bandwidth:,}"
    rows = [
        ("Nodes", f"{ready} of {len(lab['nodes'])} ready"),
        *degraded,
        ("Connections", f"{len(lab['connections']):,}"),
        ("Slots" if lab["slots"] else "Bandwidth", bandwidth.format_map(lab)),
        ("Backup if not shared", f"{lab['backup_without_sharing']:,}"),
    ]
    title = f"Lab {lab['lab']} on {lab['broker'] or 'the sim engine'}: "
    title += "{topology}, {scheme}, {protect} protection".format_map(lab)
    title += f", {counted(lab['slots'], 'slot')}" if lab["slots"] else ""
    title += ", most disjoint" * (lab["disjoint"] == "most")
    tables = [
        _arcs("Arcs", lab["arcs"]),
        slot_table(lab["arcs"]),
        _connections("Connections", lab["connections"]),
        _not_moved("Still on a link under maintenance", lab["connections"]),
        Table((), rows, title),
    ]
    return [table for table in tables if table.rows]


def brief_node_tables(state: Document) -> list[Table]:
    """Return a node's own arcs and profiles, shortened to fit one screen."""
    arcs = sorted(state["arcs"], key=lambda arc: (not _why_closed(arc), -arc["backup"]))
    risks = sorted(
        (risk for risk in state["risks"] if risk["active_profile"]), key=lambda risk: -risk["peak"]
    )
    most_arcs = max(_BRIEF_ROWS // 2, _BRIEF_ROWS - len(risks))
    most_risks = _BRIEF_ROWS - min(most_arcs, len(arcs))
    arc_rows = [
        (_ends(a), a["active"], a["backup"], _why_closed(a) or _free(a), _largest(a["backup_profile"]))
        for a in arcs
    ]
    risk_rows = [(risk["risk"], risk["peak"], _largest(risk["active_profile"])) for risk in risks]
    held = f"{counted(len(state['reservations']), 'reservation')}, ingress of {len(state['connections']):,}"
    tables = [
        Table((), [], f"Node {state['node']}: {_health(state)}, {held}"),
        Table(
            ["arc", "active", "backup", "free", "by risk"], _truncated(arc_rows, most_arcs), _BACKUP_PROFILES
        ),
    ]
    if risks:
        tables.append(Table(["risk", "peak", "by arc"], _truncated(risk_rows, most_risks), _ACTIVE_PROFILES))
    return tables


def node_tables(state: Document) -> list[Table]:
    """Return everything that a node holds, and everything that it has heard from the others."""
    return [
        Table((), [], f"Node {state['node']}: {_health(state)}"),
        *(t for t in _node_parts(state) if t.rows),
    ]


def _node_parts(state: Document) -> Iterator[Table]:
    arcs, risks, remote = state["arcs"], state["risks"], state["remote"]
    yield Table(
        ["arc", "link", "by risk"],
        [(_ends(a), a["link"], _profile(a["backup_profile"])) for a in arcs if a["backup_profile"]],
        _BACKUP_PROFILES,
    )
    yield Table(
        ["risk", "peak", "by arc"],
        [(r["risk"], r["peak"], _profile(r["active_profile"])) for r in risks if r["active_profile"]],
        _ACTIVE_PROFILES,
    )
    yield _arcs("Its own arcs", arcs)
    yield slot_table(arcs)
    yield Table(
        ["arc", "free", "shared backup"],
        [(a["name"], _free(a) if a["usable"] else "unusable", a["shared"]) for a in remote["arcs"]],
        "Remote arcs, as last advertised",
    )
    yield Table(["risk", "peak"], [r for r in remote["peaks"].items() if r[1]], "Remote risks in use")
    yield Table(
        ["connection", "role", "bandwidth", "state", "path"],
        [
            (r["connection"], r["role"], bandwidth_cell(r), r["state"], " > ".join(r["path"]))
            for r in state["reservations"]
        ],
        "Reservations",
    )
    if forwarder := state.get("forwarder"):
        counted = [
            (name.replace("_", " "), count) for name, count in forwarder.get("counters", {}).items() if count
        ]
        yield Table(
            (), [("state", "up" if forwarder["up"] else "down"), *counted], "Forwarder, and its packets"
        )
    yield Table(
        ["connection", "ingress", "in", "out"],
        [
            (
                each["connection"],
                each["source"],
                _port(each["in"]) if each["in"] else "enters here",
                " and ".join(map(_port, each["out"])) or "leaves here",
            )
            for each in state.get("cross_connects", ())
        ],
        "Forwarding table",
    )
    yield _connections("Connections that start here", state["connections"])
    yield Table(
        ["time", "subject", "event"],
        [(time_of_day(each["time"]), each["subject"], each["event"]) for each in state["history"]],
        "Last transitions",
    )
    counters = sorted(state["counters"].items())
    rows = [(name.replace("_", " ").capitalize(), f"{count:,}") for name, count in counters if count]
    yield Table((), [("Process", state["pid"]), *rows] if state.get("pid") else rows, "Counters")


def _port(port: Document) -> str:
    return f"link {port['link']}, label {port['label']}"


def path_table(arcs: Iterable[Document]) -> Table:
    """Return what all connections together hold on the arcs of one connection's paths."""
    rows = [
        (a["role"], _ends(a), a["active"], a["backup"], a["backup_without_sharing"], _free(a), _use(a))
        for a in arcs
    ]
    columns = ["path", "arc", "active", "backup", "if not shared", "free", ""]
    return Table(columns, rows, "Its arcs, with what all connections hold there")


def maintenance_tables(done: Document) -> list[Table]:
    """Return what maintenance moved and what it could not move. The last table is the summary."""
    dry, stayed = done["dry_run"], sorted(done["stayed"], key=lambda each: each["path"])
    moves = [
        (each["id"], each["path"], " > ".join(each["active"]), " > ".join(each["backup"]) or "none")
        for each in done["moved"]
    ]
    not_moved = [(each["id"], each["path"], each["reason"]) for each in stayed]
    carrying = sum(each["path"] == "active" for each in stayed)
    rows = [(f"link {link['id']}", link_condition(link)) for link in done["links"] if not dry]
    rows.append(("would move" if dry else "moved", f"{len(moves):,}"))
    with_backup = {each["id"] for each in done["moved"] if each["backup"]}
    for label, has_backup in ("left with no backup", False), ("cannot switch to its backup now", True):
        if names := [name for name in done["unprotected"] if (name in with_backup) == has_backup]:
            rows.append((label, ", ".join(names)))
    rows.append(("would stay" if dry else "stayed", f"{len(not_moved):,}"))
    harm = [
        *[f"hit {counted(carrying, 'connection')}"] * bool(carrying),
        *[f"cut {counted(len(not_moved) - carrying, 'backup')}"] * (carrying < len(not_moved)),
    ]
    rows.append(("taking it down", f"would {' and '.join(harm) or 'hit nobody'}"))
    title = f"Maintenance of {subject(done)}" + ": a dry run, nothing was changed" * dry
    tables = [
        Table(["id", "path", "new active", "new backup"], moves, "Would move" if dry else "Moved"),
        Table(["id", "path", "why"], not_moved, "Could not move"),
        Table((), rows, title),
    ]
    return [table for table in tables if table.rows]


def link_condition(link: Document) -> str:
    """Return the state in words of a link that is listed in the answer to a fault or a repair."""
    if link["down"] is None:
        return "unknown"
    return "down" if link["down"] else "under maintenance" if link["maintenance"] else "up"


def _not_moved(title: str, connections: Iterable[Document]) -> Table:
    return Table(["id", "why"], [(c["id"], c["stays"]) for c in connections if c.get("stays")], title)


def _arcs(title: str, arcs: Iterable[Document]) -> Table:
    rows = [
        (_ends(a), a["link"], _limit(a["capacity"]), a["active"], a["backup"], _free(a), _use(a))
        for a in arcs
    ]
    return Table(["arc", "link", "capacity", "active", "backup", "free", ""], rows, title)


def _connections(title: str, connections: Sequence[Document]) -> Table:
    extras = [
        key
        for key in ("active_slots", "backup_slots", "shared_risks")
        if any(c.get(key) for c in connections)
    ]
    rows = [
        (
            c["id"],
            bandwidth_cell(c),
            c["class"],
            condition(c),
            " > ".join(c["active"]),
            " > ".join(c["backup"]),
            *(in_words(key, c.get(key)) for key in extras),
        )
        for c in connections
    ]
    columns = ["id", "bandwidth", "class", "state", "active", "backup"]
    return Table(columns + [key.replace("_", " ") for key in extras], rows, title)


def _health(node: Document) -> str:
    if not node["online"]:
        return "offline"
    if node["waiting_for"]:
        return f"waiting for {', '.join(node['waiting_for'])}"
    if node["ready"] is None or (node["asked"] and not node["fresh"]):
        return "no answer"
    return f"ready, but hears nothing from {', '.join(node['silent'])}" if node["silent"] else "ready"


def _ends(arc: Document) -> str:
    return f"{arc['source']}>{arc['target']}"


def _why_closed(arc: Document) -> str:
    return "DOWN" if arc["down"] else "maintenance" if arc.get("maintenance") else ""


def _use(arc: Document) -> str:
    return _why_closed(arc) or (f"{arc['carried']} of the backup in use" if arc["carried"] else "")


def _free(arc: Document) -> float:
    return _limit(arc["residual"])


def _limit(amount: float | None) -> float:
    return float("inf") if amount is None else amount


def _profile(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{name}: {amount}" for name, amount in amounts.items())


def _largest(amounts: Mapping[str, float]) -> str:
    """Return as many of a profile's largest entries as fit in a cell, and a count of the rest."""
    ranked = sorted(amounts.items(), key=lambda entry: -entry[1])

    def first(count: int) -> str:
        return _profile(dict(ranked[:count])) + (
            f", {len(ranked) - count} more" if count < len(ranked) else ""
        )

    counts = range(min(len(ranked), _BRIEF_PROFILE), 1, -1)
    return next((text for text in map(first, counts) if len(text) <= _BRIEF_PROFILE), first(1))


def _truncated(rows: Sequence[Sequence[object]], most: int) -> Sequence[Sequence[object]]:
    if len(rows) <= most:
        return rows
    return [*rows[: most - 1], (f"{len(rows) - most + 1} more", *[None] * (len(rows[0]) - 1))]
