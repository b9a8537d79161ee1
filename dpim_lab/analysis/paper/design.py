"""Defines which of the paper's experiments are run, and how large they are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dpim_lab.analysis.paper.published import KL15, USNET
from dpim_lab.analysis.studies.plan import Plan

PAPER_RUNS = 10
# Runs of the integer programs without --full, so that everything fits two minutes on two cores.
QUICK_RUNS = 4
WEIGHTS = (1, 0.5)  # weights of the backup's price in an integer program; the paper gives none
HEURISTICS = ("spi-pd", "spi-p", "dpim-spp", "dpim-spp2", "dpim-apf", "dpim-p", "sr", "sci-p")
C_VALUES = (0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 4)
WITH_GAMMA, EQUATION_8 = "dpim-p@gamma=0.6", "dpim-p@equation=8"
DERIVATION_CONNECTIONS = 500
UNPRUNED = {"dpim-p": "dpim@prune=0", "sci-p": "sci@prune=0"}
TIMED_REQUESTS = 40


class PaperNetwork(NamedTuple):
    """A topology that the experiments run on."""

    source: str
    in_paper: str  # the paper's network whose figures stand beside ours
    dynamic: Mapping[str, float]  # a capacity, and a load at which ns blocks about 19%, as it does on kl15


NETWORKS = {
    "kl15": PaperNetwork("kl15", KL15, {}),
    "usnet46": PaperNetwork("usnet46", USNET, {"capacity": 96, "load": 420}),
    "janos-us-ca": PaperNetwork("sndlib/janos-us-ca", USNET, {"capacity": 96, "load": 260}),
    "germany50": PaperNetwork("sndlib/germany50", USNET, {"capacity": 96, "load": 510}),
}
PAPER_NETWORKS = ("kl15", "usnet46")  # the other networks are run only when the user names them


class Measure(NamedTuple):
    """What one of the paper's tables shows, and the traffic that it is measured on."""

    name: str
    scenario: str
    requests: int


MEASURES = {
    "saving_pct": Measure("saving", "paper-incremental", 200),
    "gain_pct": Measure("earnings gain", "paper-dynamic", 500),
}


def program(scheme: str, weight: float) -> str:
    return f"{scheme}@backup_weight={weight:g}"


PROGRAMS = tuple(program(scheme, weight) for scheme in ("spi", "dpim", "sci") for weight in WEIGHTS)


def heuristics_plan(network: str, metric: str) -> Plan:
    return _table_plan(network, metric, (), PAPER_RUNS)


def programs_plan(network: str, metric: str, full: bool) -> Plan | None:
    """Return the study of the integer programs, or None if it is left to `full`.

    On a large network a single run takes minutes, and a shorter trace could not be compared with the paper's.
    """
    if full:
        return _table_plan(network, metric, PROGRAMS, PAPER_RUNS)
    quick = [name for name in PROGRAMS if name != program("spi", 0.5)]
    return _table_plan(network, metric, quick, QUICK_RUNS) if network == "kl15" else None


def _table_plan(network: str, metric: str, programs: Sequence[str], runs: int) -> Plan:
    """Return a study of the heuristics and `programs` on the same traces, so that each pair can be compared."""
    measure, where = MEASURES[metric], NETWORKS[network]
    overrides = {"topology": where.source, "protect": "arc", "count": measure.requests}
    load = where.dynamic if metric == "gain_pct" else {}
    return Plan(measure.scenario, [*HEURISTICS, *programs], runs, overrides={**overrides, **load})


def constants_plan() -> Plan:
    schemes = ["dpim-p", WITH_GAMMA, EQUATION_8]
    return Plan("paper-incremental", schemes, PAPER_RUNS, sweep={"c": C_VALUES}, overrides={"protect": "arc"})


def timing_plan(full: bool) -> Plan:
    """Return the study that times the heuristics against integer programs that solve every request.

    That is what the paper timed. Our programs normally skip the solver wherever bounds settle a request.
    """
    schemes = [*UNPRUNED, *UNPRUNED.values()]
    overrides = {"protect": "arc", "count": TIMED_REQUESTS}
    return Plan("paper-incremental", schemes, PAPER_RUNS if full else QUICK_RUNS, overrides=overrides)
