"""The audit of two-way connections, on books that are written by hand."""

from dataclasses import replace

import pytest

from controller_shared.network.grid import Grid
from controller_shared.network.lightpath import Lightpath, Run
from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta
from controller_shared.protocol.commands import ArcBooks, ArcSlots
from controller_shared.protocol.spec import LabSpec
from scenarios.accounting.audit import audit
from scenarios.accounting.earnings import Tariff
from scenarios.accounting.lapses import Flaw
from scenarios.accounting.ledger import Entry
from scenarios.accounting.slot_lapses import snapshot_of
from scenarios.scenario import Request, Scenario
from tests.support.simulated import network

TRIANGLE = network("A-B A-C C-B", capacity=5)
ARCS = {TRIANGLE.arc_name(arc): arc for arc in range(6)}
TWO_WAY = Entry(
    Request(0, "A", "B", 2, id="1", bidirectional=True), "up", "", (ARCS["A>B"],), (ARCS["A>C"], ARCS["C>B"])
)
RIGHT = dict.fromkeys(ARCS, (0, 2)) | {"A>B": (2, 0), "B>A": (2, 0)}


def reports(books, cut=()):
    amounts = {arc: [*map(to_quanta, books[name])] for name, arc in ARCS.items()}
    return [
        ArcBooks(arc, *amounts[arc], down=name in cut, shared=amounts[arc][1]) for name, arc in ARCS.items()
    ]


def test_it_needs_its_bandwidth_on_the_arcs_back_too():
    assert audit(TRIANGLE, "link", "dpim", [TWO_WAY], reports(RIGHT)) == []
    assert audit(TRIANGLE, "link", "dpim", [TWO_WAY], reports(RIGHT | {"B>A": (0, 0), "C>A": (0, 0)})) == [
        "arc B>A: too little active bandwidth: holds 0, needs 2",
        "arc C>A: too little backup bandwidth: holds 0, needs 2",
    ]


def test_under_arc_protection_it_is_exposed_to_both_directions():
    against = Entry(Request(0, "B", "A", 1, id="2"), "up", "", (ARCS["B>A"],), (ARCS["B>C"], ARCS["C>A"]))
    assert audit(TRIANGLE, "arc", "dpim", [TWO_WAY, against], reports(RIGHT | {"B>A": (3, 0)})) == [
        f"arc {arc}: too little backup bandwidth: holds 2, needs 3" for arc in ("C>A", "B>C")
    ]


def test_it_needs_the_same_run_of_slots_on_the_arc_back():
    topology = TRIANGLE.with_links(replace(link, length_km=1) for link in TRIANGLE.links)
    request = TWO_WAY.request._replace(service=Service.UNPROTECTED)
    lit = Entry(request, "up", "", Lightpath(TWO_WAY.active, Run(0, 1)))

    def found(back):
        masks = {ARCS["A>B"]: 1, ARCS["B>A"]: back}
        arcs = [
            ArcBooks(arc, to_quanta(arc in masks), slots=ArcSlots(masks.get(arc, 0))) for arc in ARCS.values()
        ]
        return audit(topology.with_grid(Grid(4, fixed=True)), "link", "dpim", [lit], arcs)

    assert found(back=1) == []
    assert "arc B>A: too little of active slots: the run of connection 1 lacks [0] here" in found(back=2)


@pytest.mark.parametrize(("active_on_the_way_back", "lapses"), [(3, 1), (4, 0)])
def test_a_lapse_needs_room_in_both_directions(active_on_the_way_back, lapses):
    def flaws(entry, books, cut=()):
        snapshot = snapshot_of(LabSpec(TRIANGLE), [entry], reports(books, cut), ())
        return [lapse.flaw for lapse in snapshot.lapses()]

    crowded = {"C>A": (active_on_the_way_back, 0)}
    down, unprotected = replace(TWO_WAY, status="down"), replace(TWO_WAY, backup=())
    assert flaws(down, RIGHT | crowded, cut=("A>B", "B>A")) == [Flaw.NOT_RESTORED] * lapses
    assert flaws(unprotected, RIGHT | crowded) == [Flaw.NO_BACKUP] * lapses


def test_it_earns_the_rates_of_both_directions():
    assert Tariff(Scenario("rates", TRIANGLE, (), rates={("B", "A"): 10})).earned(TWO_WAY) == 2 * (3 + 10)
