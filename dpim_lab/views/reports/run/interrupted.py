"""Rebuilds the result of a run that was killed, as far as the run's journal allows."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import TypeAdapter, ValidationError

from controller_shared.network.information import Information
from controller_shared.network.lightpath import amount_on
from controller_shared.network.risks import Risks, apart_from, booked_arcs
from controller_shared.network.topology import Topology
from controller_shared.resources.books import Bookkeeper
from controller_shared.routing.refusal import code_of_saved_reason
from controller_shared.routing.registry import BUILT_IN, find_scheme
from dpim_lab.views.page.shapes import path_along
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.accounting.run_data import Sample
from scenarios.accounting.schema import JournalLine
from scenarios.files.text import Origin
from scenarios.progress import sampling_stride
from scenarios.scenario import Request, Scenario

_LINE = TypeAdapter(JournalLine)


def read_journal(data: bytes, origin: Origin, scenario: Scenario, risks: Risks) -> Result:
    """Return the result that a journal describes. Notes on what is missing replace the scenario's warnings."""
    requests = {request.id: request for request in scenario.requests}
    changes, shares, scheme = [], None, scenario.settings.scheme
    for number, text in enumerate(data.split(b"\n")[:-1], 1):  # what follows the last newline was cut short
        try:
            line = _LINE.validate_json(text)
            changes.append(_entry(scenario.topology, line, requests[line.id]))
        except ValidationError as error:
            raise origin.error(f"is not a journal's line: {error.errors()[0]['msg']}", number) from None
        except (LookupError, ValueError) as error:
            raise origin.error(f"{error} is not in this run's scenario", number) from None
        shares = line.backups_share
    if shares is None and scheme in BUILT_IN:  # a user's scheme is code, which a report must not run
        shares = find_scheme(scheme)[0].information is not Information.RESIDUAL
    result = _replayed(
        changes, scenario, Bookkeeper(risks, Information.RESIDUAL if shares is False else Information.DPIM)
    )
    notes = [
        f"This run did not finish: its journal tells of {len(result.entries):,} of {len(requests):,} requests, "
        "and there was no audit. Loads are what the journal's paths need, not what the nodes reported. "
        "Failed links are not shown, and earnings take no account of outages."
    ]
    if changes and shares is None:
        notes.append("The journal does not say whether this scheme's backups share; the loads assume so.")
    return replace(result, scenario=replace(scenario, warnings=notes))


def _entry(topology: Topology, line: JournalLine, request: Request) -> Entry:
    active = path_along(topology, line.active, line.active_links, line.active_slots)
    backup = path_along(topology, line.backup, line.backup_links, line.backup_slots)
    if backup and not active:
        raise LookupError("a backup without an active path")
    on_backup = line.carried_on == "backup"
    protected = bool(backup) and not on_backup
    reason = line.reason or ""
    code = code_of_saved_reason(reason)
    return Entry(request, line.status, reason, active, backup, on_backup, protected, refusal_code=code)


def _hold(books: Bookkeeper, held: Entry, on: bool) -> None:
    """Book both paths of a connection or, if `on` is false, take them off the books."""
    service, two_way = held.request.service, held.request.bidirectional
    active = books.booking(service, amount_on(held.active, held.quanta))
    backup = books.booking(service, amount_on(held.backup, held.quanta), held.active, bidirectional=two_way)
    books.hold(booked_arcs(held.active, two_way), active, on)
    books.hold(booked_arcs(apart_from(held.active, held.backup), two_way), backup, on, held.on_backup)


def _replayed(changes: Sequence[Entry], scenario: Scenario, books: Bookkeeper) -> Result:
    latest: dict[str, Entry] = {}
    stride, series, now = sampling_stride(len(changes)), [], 0.0
    for number, entry in enumerate(changes, 1):
        for held, on in (latest.get(entry.request.id), False), (entry, True):
            if held and held.held:
                _hold(books, held, on)
        latest[entry.request.id], now = entry, max(now, entry.request.time)
        if number % stride == 0 or number == len(changes):
            series.append(Sample.of(now, books.reports()))
    return Result(scenario, list(latest.values()), books.reports(), violations=[], replay_s=0, series=series)
