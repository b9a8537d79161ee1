"""Small studies, and users' schemes to put in them."""

import sys
import textwrap

from dpim_lab import compare

DPIM = [sys.executable, "-c", "from dpim_lab.cli.main import main; main()"]


def small_study(scenario="paper-incremental", **arguments):
    return compare(scenario, **{"schemes": ["dpim-p"], "seeds": 3, "count": 30, "jobs": 1, **arguments})


def write_scheme(path, body="pass", head=""):
    """A scheme that runs `body` before each request, and then routes as dpim-apf does."""
    path.write_text(
        f"from dpim_lab import Scheme\n{head}\n\nclass Mine(Scheme):\n    def route(self, view, demand):\n"
        f"{textwrap.indent(body, ' ' * 8)}\n        return super().route(view, demand)\n"
    )
    return str(path)


def outcomes(study):
    """Every run's numbers but its timing."""
    return [{key: value for key, value in run.items() if key != "request_ms"} for run in study.run_rows()]
