"""The books that a run leaves behind, as the data of the derivation."""

from controller_shared.network.units import to_units
from dpim_lab.analysis.studies.journal import Record
from dpim_lab.engines.direct import DirectRun
from scenarios.lab_spec import checked_scheme
from scenarios.scenario import Scenario


def measure_books(scenario: Scenario) -> Record:
    """Under `arc` protection each arc is one risk, and so has one active profile."""
    run = DirectRun(scenario, checked_scheme(scenario))
    result = run.replay()
    arcs = run.controller.books.arcs
    return {
        "pools": [to_units(arc.shared) for arc in result.arcs],
        "profiles": {
            scenario.topology.arc_name(arc): [to_units(book.profile.get(other, 0)) for other in arcs]
            for arc, book in run.controller.books.risks.items()
        },
        "problems": [f"audit: {violation}" for violation in result.violations],
    }
