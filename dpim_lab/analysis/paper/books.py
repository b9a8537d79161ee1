"""Records what the links hold after a run, as the data from which the potential backup cost is derived."""

from controller_shared.network.units import to_units
from dpim_lab.analysis.studies.journal import Record
from dpim_lab.engines.direct import DirectRun
from scenarios.lab_spec import checked_scheme
from scenarios.scenario import Scenario


def measure_books(scenario: Scenario) -> Record:
    """Run the scenario, and return each arc's shared backup bandwidth and active profile.

    The scenario must use `arc` protection, under which each arc is one risk and so has one active profile.
    """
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
