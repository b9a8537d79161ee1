"""Making what can be made of the journal of a run that was killed."""

from typing import Literal

from pydantic import BaseModel, ValidationError

from controller_shared.books.arc import ArcBook
from controller_shared.network.risks import Risks
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from controller_shared.network.units import to_quanta, to_units
from dpim_lab.web.report.outcome import Outcome, total_bandwidth
from dpim_lab.web.shapes import Json, Row, path_along
from scenarios.accounting.earnings import Tariff
from scenarios.accounting.ledger import Entry
from scenarios.files.text import Origin
from scenarios.progress import sampling_stride
from scenarios.scenario import Request, Scenario


class _Line(BaseModel):
    format: Literal[1]
    id: str
    status: Literal["up", "released", "blocked", "down"]
    reason: str | None
    carried_on: Literal["active", "backup"]
    active: list[str]
    backup: list[str]
    active_links: list[str]
    backup_links: list[str]


def read_journal(data: bytes, origin: Origin, scenario: Scenario, risks: Risks) -> Outcome:
    requests = {request.id: request for request in scenario.requests}
    books, rows = _Books(risks, shares=scenario.settings.scheme != "ns"), dict[str, Row]()
    lines = data.split(b"\n")[:-1]  # what follows the last newline was cut short
    stride, samples, now = sampling_stride(len(lines)), [], 0.0
    for number, text in enumerate(lines, 1):
        try:
            line = _Line.model_validate_json(text)
            request = requests[line.id]
            row = _row(scenario.topology, line, request)
        except ValidationError as error:
            raise origin.error(f"is not a journal's line: {error.errors()[0]['msg']}", number) from None
        except (LookupError, ValueError) as error:
            raise origin.error(f"{error} is not in this run's scenario", number) from None
        if line.id in rows:
            books.count(rows[line.id], -1)
        rows[line.id], now = row, max(now, request.time)
        books.count(row, 1)
        if number % stride == 0 or number == len(lines):
            samples.append({"time": now} | total_bandwidth(books.arcs()))
    tariff = Tariff(scenario)
    earned = [
        0 if row.status == "blocked" else tariff.earned(Entry(requests[name], "up"))
        for name, row in rows.items()
    ]
    note = (
        f"This run did not finish: its journal tells of {len(rows):,} of {len(requests):,} requests, and there was "
        "no audit. Loads are what the journal's paths need, not what the nodes reported. "
        "Failed links are not shown, and earnings take no account of outages."
    )
    facts = [("Engine", scenario.settings.engine), ("Seed", str(scenario.settings.seed))]
    return Outcome(
        list(rows.values()),
        [requests[name].time for name in rows],
        earned,
        books.arcs(),
        samples,
        facts,
        [note],
    )


def _row(topology: Topology, line: _Line, request: Request) -> Row:
    ends = (topology.index[request.source], topology.index[request.target])
    active = path_along(topology, line.active, line.active_links)
    backup = path_along(topology, line.backup, line.backup_links)
    if backup and not active:
        raise LookupError("a backup without an active path")
    on_backup = line.carried_on == "backup"
    about = (line.id, *ends, request.bandwidth, request.service, line.status, line.reason or "")
    return Row(*about, active, backup, on_backup, protected=bool(backup) and not on_backup)


class _Books:
    def __init__(self, risks: Risks, shares: bool) -> None:
        self._risks = risks
        self._shares = shares
        self._books = [ArcBook(capacity) for capacity in risks.topology.capacity]

    def count(self, row: Row, sign: int) -> None:
        if not row.held:
            return
        bandwidth, risks = to_quanta(row.bandwidth), self._risks.of_path(row.active)
        for book in map(self._books.__getitem__, row.active):
            if row.service is Service.PREEMPTIBLE:
                book.lent += sign * bandwidth
            else:
                book.active += sign * bandwidth
        for book in map(self._books.__getitem__, row.backup):
            if row.service is Service.DEDICATED or not self._shares:
                book.dedicated += sign * bandwidth
            else:
                (book.add_shared if sign > 0 else book.remove_shared)(risks, bandwidth)
                book.carried += sign * bandwidth * row.on_backup

    def arcs(self) -> list[Json]:
        return [
            {
                "active": to_units(book.active),
                "backup": to_units(book.shared + book.dedicated),
                "unshared": to_units(book.unshared),
                "carried": to_units(book.carried),
                "preemptible": to_units(book.lent),
            }
            for book in self._books
        ]
