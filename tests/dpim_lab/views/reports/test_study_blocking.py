import csv
import pickle
from xml.etree import ElementTree

import pytest

from dpim_lab import InputError, Study
from dpim_lab.views.reports.study_report import write_study
from tests.support.studies import small_study


@pytest.fixture(scope="module")
def curve():
    return small_study(
        "paper-dynamic", count=100, capacity=24, sweep={"load": [0.01, 40, 80]}, name="<b>mine"
    )


def test_the_figure_is_logarithmic_and_holds_the_means(curve):
    (axes,) = curve.plot().axes
    assert axes.get_yscale() == "log"
    drawn = [list(line.get_ydata()[1:]) for line in axes.lines]
    for scheme in curve.schemes:
        assert [curve.mean("blocking_pct", scheme, load).mean for load in (40, 80)] in drawn
    assert axes.get_ylim()[0] < curve.mean("blocking_pct", "ns", 0.01).high


def test_the_figure_is_written_as_svg_pdf_and_csv(curve, tmp_path):
    write_study(curve, tmp_path)
    figure = tmp_path / "plots" / "blocking_pct"
    assert ElementTree.parse(figure.with_suffix(".svg")).getroot().tag.endswith("svg")
    assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    idle, busy, *_ = csv.DictReader(figure.with_suffix(".csv").read_text().splitlines())
    assert (idle["blocked"], idle["upper_bound"].lower(), float(idle["high"]) > 0) == ("0", "true", True)
    found = curve.mean("blocking_pct", "ns", 40)
    assert [float(busy[key]) for key in ("blocking_pct", "high")] == pytest.approx([found.mean, found.high])


def test_a_study_prints_and_shows_as_tables(curve):
    assert "Load at 1% blocking" in str(curve)
    assert curve.mean("blocking_pct", "ns", 0.01).text() in str(curve)
    assert "<table" in curve._repr_html_()
    assert "<b>mine" not in curve._repr_html_()


def test_a_study_still_prints_and_plots_after_pickling(curve):
    again = pickle.loads(pickle.dumps(curve))
    assert isinstance(again, Study)
    assert (str(again), again.plot().axes[0].get_xlabel()) == (str(curve), "Offered load (Erlang)")


def test_no_blocking_is_marked_on_the_axis_and_explained(curve):
    figure = curve.plot()
    (axes,) = figure.axes
    hollow = [line.get_ydata()[0] for line in axes.lines if line.get_markerfacecolor() == "white"]
    assert hollow == [axes.get_ylim()[0]] * 2
    assert curve.mean("blocking_pct", "ns", 0.01).high in [line.get_ydata()[0] for line in axes.lines]
    assert "upper bound" in figure.legends[-1].get_texts()[0].get_text()


def test_a_second_sweep_gives_a_panel_for_each_value():
    study = small_study("paper-dynamic", seeds=1, sweep={"load": [40, 80], "capacity": [6, 9]})
    panels = study.plot().axes
    assert [axes.get_title() for axes in panels] == [f"Link capacity:\n{n} bandwidth units" for n in (6, 9)]
    for axes, capacity in zip(panels, (6, 9), strict=True):
        means = [study.mean("blocking_pct", "ns", (load, capacity)).mean for load in (40, 80)]
        assert list(axes.lines[0].get_ydata()) == means


def test_a_metric_that_was_left_out_cannot_be_plotted():
    with pytest.raises(InputError, match="no saving_pct to plot"):
        small_study("paper-dynamic", capacity=12).plot("saving_pct")
