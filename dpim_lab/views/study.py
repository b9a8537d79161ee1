"""The public `Study`, which joins a study's results to the code that presents them.

The results know nothing of tables and plots, and the reports know only the results. This subclass stands above
both, so users get `print(study)` and `study.plot()` without a circle of imports.
"""

from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from controller_shared.tabular import Table, Tabular
from dpim_lab.analysis.studies.export import study_json
from dpim_lab.analysis.studies.notes import notes_on
from dpim_lab.analysis.studies.results import StudyResults
from dpim_lab.views.reports.study_report import study_figure, study_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(StudyResults, Tabular):
    """The results of several schemes on the same traces, as `compare` returns them. A study prints as tables.

    Its methods take a scheme by label, name, file or class. Their `at` is the swept value, or with two sweeps
    a pair of values such as `(100, 3)`, in the order of the sweeps.
    """

    @cached_property
    def notes(self) -> list[str]:
        """The remarks that a reader needs in order to read the numbers rightly."""
        return notes_on(self)

    def plot(self, metric: str | None = None) -> "Figure":
        """Return a matplotlib figure of one metric: by default blocking, or saving where nothing is blocked.

        Against a swept load, blocking is on a log scale. A notebook shows the figure, and `savefig` writes it.
        In place of a metric, `outage_distribution` draws the distribution of the outages.
        """
        return study_figure(self, metric)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole study as plain values, as study.json holds it."""
        return study_json(self)

    def _tables(self) -> list[Table]:
        return study_tables(self)


def as_study(results: StudyResults) -> Study:
    return Study(**{field.name: getattr(results, field.name) for field in fields(results)})
