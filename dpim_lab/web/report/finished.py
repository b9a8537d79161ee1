"""Reading the result of a run that came to its end."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from controller_shared.network.failures import failed_links
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from dpim_lab.web.report.outcome import Outcome
from dpim_lab.web.shapes import Json, Row, key_of, path_along
from scenarios.files.text import Origin
from scenarios.scenario import Scenario

Finite = Annotated[float, Field(ge=-1e100, le=1e100)]


class _Connection(BaseModel):
    id: str
    source: str
    target: str
    bandwidth: Finite
    service: Service = Field(alias="class")
    time: Finite
    status: Literal["up", "released", "blocked", "down"]
    reason: str = ""
    carried_on: Literal["active", "backup"]
    protected: bool
    active: list[str]
    backup: list[str]
    active_links: list[str]
    backup_links: list[str]
    earnings: Finite


class _Arc(BaseModel):
    active: Finite
    backup: Finite
    unshared: Finite
    carried: Finite
    preemptible: Finite
    down: bool


class _Sample(BaseModel):
    time: Finite
    active: Finite
    backup: Finite
    unshared: Finite | None = None


class _Failure(BaseModel):
    time: Finite
    kind: str
    a: str
    b: str | None
    hit: list[str]
    restored: list[str]
    restoration_ms: dict[Literal["median", "worst"], Finite | None]


class _Audit(BaseModel):
    violations: list[str]


class _Result(BaseModel):
    format: Literal[1]
    engine: str
    seed: int
    audit: _Audit
    already_held: int
    setup_ms: dict[str, Finite | None]
    warnings: list[str]
    failures: list[_Failure]
    connections: list[_Connection]
    arcs: list[_Arc]
    series: list[_Sample]


def read_result(data: bytes, origin: Origin, scenario: Scenario) -> Outcome:
    try:
        result = _Result.model_validate_json(data)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise origin.error(
            f"is not a run's result: {first['msg']}", ".".join(map(str, first["loc"]))
        ) from None
    try:
        with origin.at():
            return _outcome(result, scenario)
    except (ValueError, LookupError) as error:
        raise origin.error(f"does not fit the network in topology.json: {error}") from None


def _outcome(result: _Result, scenario: Scenario) -> Outcome:
    topology = scenario.topology
    if len(result.arcs) != len(topology.tail):
        raise ValueError(f"it has {len(result.arcs)} arcs, not {len(topology.tail)}")
    rows = [_row(topology, connection) for connection in result.connections]
    arcs: list[Json] = [
        arc.model_dump(exclude={"down"}) | {"unshared": max(arc.unshared, arc.backup)} for arc in result.arcs
    ]
    down = sorted({arc >> 1 for arc, report in enumerate(result.arcs) if report.down})
    keys = {row.id: key_of(row.source, row.id) for row in rows}
    facts = [("Engine", result.engine), ("Seed", str(result.seed))]
    if result.engine != "direct" and (median := result.setup_ms.get("p50")) is not None:
        facts.append(("Median set-up", f"{median:.1f} ms" + " of virtual time" * (result.engine == "sim")))
    notes = list(result.warnings)
    if scenario.settings.drain:
        notes.append("The run ended by releasing its connections, so only the charts show them.")
    if result.already_held:
        notes.append(
            f"The arcs' loads include {result.already_held} connections of other clients, not listed."
        )
    return Outcome(
        rows,
        [connection.time for connection in result.connections],
        [connection.earnings for connection in result.connections],
        arcs,
        [point.model_dump(exclude_none=True) for point in result.series],
        facts,
        notes,
        result.audit.violations,
        [_incident(topology, failure, keys, down) for failure in result.failures],
        down,
    )


def _row(topology: Topology, each: _Connection) -> Row:
    ends = (topology.node(each.source), topology.node(each.target))
    return Row(
        *(each.id, *ends, each.bandwidth, each.service, each.status, each.reason),
        active=path_along(topology, each.active, each.active_links),
        backup=path_along(topology, each.backup, each.backup_links),
        on_backup=each.carried_on == "backup",
        protected=each.protected,
    )


def _incident(topology: Topology, failure: _Failure, keys: dict[str, str], down: list[int]) -> Json:
    links = failed_links(topology, failure.kind, failure.a, failure.b)
    return {
        "kind": failure.kind,
        "name": topology.links[links[0]].id if failure.kind == "link" else failure.a,
        "time": failure.time,
        "links": links,
        "hit": [keys.get(name, name) for name in failure.hit],
        "restored": {keys.get(name, name): None for name in failure.restored},
        "median_ms": failure.restoration_ms.get("median"),
        "worst_ms": failure.restoration_ms.get("worst"),
        "repaired": not set(links) <= set(down),
    }
