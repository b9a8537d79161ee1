"""The result of a run as the Python API hands it out: its data, which prints as tables."""

from controller_shared.tabular import Table, Tabular
from scenarios.accounting.overview import overview
from scenarios.accounting.run_data import RunData


class Result(RunData, Tabular):
    """What became of each request in one run, what the arcs held, and the audit. `run` returns a `Result`."""

    @property
    def _verdict(self) -> str:
        return self.scheme_failure or (
            f"{len(self.violations)} violations" if self.violations else "clean audit"
        )

    def _tables(self) -> list[Table]:
        *details, totals = overview(self)
        return [totals._replace(rows=[*totals.rows, ("Verdict", self._verdict)]), *details]

    def __repr__(self) -> str:
        return f"<Result {self.scenario.settings.scheme}: {self.accepted} of {self.requests} accepted, {self._verdict}>"
