import csv
import shutil
from xml.etree import ElementTree

import pytest

from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.views.reports.study_report import study_document
from tests.support.live_view import chromium
from tests.support.studies import small_study, write_scheme

AWKWARD = "=<b>$\\x$ é.py"


@pytest.fixture
def awkward_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scheme(tmp_path / AWKWARD)
    small_study(schemes=[AWKWARD], seeds=2, count=10, sweep={"capacity": [200, float("inf")]}, out="out")
    return tmp_path / "out"


def test_a_name_stays_text(awkward_report):
    assert "=&lt;b&gt;$" in (awkward_report / "report.html").read_text(encoding="utf-8")
    assert f"inf,'{AWKWARD}," in (awkward_report / "summary.csv").read_text(encoding="utf-8")
    assert (awkward_report / "plots" / "saving_pct.pdf").read_bytes().startswith(b"%PDF")


def test_every_plot_comes_in_four_formats_and_keeps_a_label_as_text(tmp_path):
    labels = ["_x $a^$ <b>", "=1+1"]
    schemes = dict(zip(labels, ("sr", "dpim-p"), strict=True))
    study = small_study(schemes=schemes, seeds=2, count=10, sweep={"c": [0, 1]}, out=tmp_path)
    plots = tmp_path / "plots"
    assert {file.name for file in plots.iterdir()} == {
        f"{metric}.{kind}" for metric in ("saving_pct", "request_ms") for kind in ("svg", "pdf", "png", "csv")
    }
    texts = {each.text for each in ElementTree.parse(plots / "saving_pct.svg").iterfind(".//{*}text")}
    assert {*labels, "Parameter c", "Bandwidth saving (%)"} <= texts
    *_, last = csv.DictReader((plots / "saving_pct.csv").read_text().splitlines())
    saving = study.mean("saving_pct", "=1+1", 1)
    assert list(last.values()) == ["'=1+1", *map(str, (1, saving.mean, saving.low, saving.high, 2))]


def test_the_heading_and_the_document_say_what_was_overridden():
    study = small_study("paper-dynamic", load=90.0, reoptimise=2, capacity=9, sweep={"capacity": [20]})
    assert study.to_dict()["overrides"] == {"count": "30", "load": "90"}
    lead = "paper-dynamic on kl15, count=30, load=90: engine direct, link protection, reoptimise=2. "
    assert study_document(study).lead.startswith(lead)


def test_small_amounts_keep_three_figures():
    study = small_study(seeds=1, traffic={"bandwidth": 0.001})
    table = study_document(study).sections[0].tables[0]
    shown = table.rows[1][table.columns.index("Total bandwidth")]
    assert float(shown) == pytest.approx(study.mean("total_bandwidth", "dpim-p").mean, rel=0.005)


def test_the_bound_has_its_row_where_no_saving_can_be_given():
    study = small_study(seeds=1, count=12, bound=True, traffic={"classes": ["protected", "preemptible"]})
    assert study.mean("saving_pct", OFFLINE) is None
    assert study_document(study).sections[0].tables[0].rows[-1][0] == OFFLINE


@pytest.mark.slow
def test_a_new_report_leaves_no_plot_of_the_last(tmp_path):
    small_study(seeds=1, count=10, out=tmp_path)
    (tmp_path / "plots" / "mine.png").touch()
    small_study(seeds=1, count=10, drain=True, out=tmp_path)
    assert {file.stem for file in (tmp_path / "plots").iterdir()} == {"request_ms", "mine"}


@pytest.mark.browser
def test_the_page_stands_alone_and_fits_a_phone(awkward_report, tmp_path):
    alone = shutil.move(awkward_report / "report.html", tmp_path / "alone.html")
    fetched = []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(alone.as_uri())
        assert page.get_by_role("cell", name=AWKWARD).count() == 4
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert [url for url in fetched if not url.startswith("data:")] == [alone.as_uri()]
