import zipfile

import pytest

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.describing import describe
from scenarios.loading import load_scenario
from tests.support.workbooks import save_workbook

LINKS = "source,target,capacity\nP,Q,1.250\nQ,7,10\n7,P,10"
REQUESTS = "time,source,target,bandwidth\n0,P,7,0.5\n1.5,Q,P,1"
FAULTS = "time,action,kind,a,b\n2,fail,link,P,7"


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_one_workbook_serves_every_key(tmp_path, ending):
    rates = ",P,Q,7\nP,,1,2\nQ,3,,4\n7,5,6,"
    book = save_workbook(
        tmp_path / f"a.{ending}", Notes="Draft", one=FAULTS, two=LINKS, three=REQUESTS, Rates=rates
    )
    scenario = load_scenario(topology=book, requests=book, faults=book, rates=book)
    assert [(link.target, link.capacity) for link in scenario.topology.links] == [
        ("Q", 1.25),
        ("7", 10),
        ("P", 10),
    ]
    assert [request[:4] for request in scenario.requests] == [(0, "P", "7", 0.5), (1.5, "Q", "P", 1)]
    assert scenario.faults == ((2, "fail", "link", "P", "7"),)
    assert scenario.rates["7", "Q"] == 6
    assert "1 (sheet 'Notes': not recognised)" in scenario.warnings[0]


def test_a_point_among_decimal_commas_typed_as_text_is_refused(tmp_path):
    book = save_workbook(tmp_path / "a.xlsx", ";", a="source;target;capacity\nP;Q;1.125\nQ;R;2,5")
    with pytest.raises(InputError, match=r"line 2: capacity: '1\.125' may be 1\.125 or 1125, since"):
        describe(book)


def test_sheets_of_nodes_and_demands_join_the_links(tmp_path):
    nodes, demands = "name,lon,lat\nP,1,2\nQ,3,4\n7,5,6", "source,target,demand\nP,7,2"
    found = describe(save_workbook(tmp_path / "a.xlsx", a=nodes, b=demands, c=LINKS))
    assert [found[key] for key in ("links", "coordinates", "demands", "warnings")] == [3, 3, 1, []]


def test_two_sheets_of_one_kind_need_choosing(tmp_path):
    book = save_workbook(tmp_path / "a.xlsx", Today=LINKS, Planned=LINKS + "\nP,R,1")
    with pytest.raises(InputError, match=r"2 \(sheet 'Planned': links\). --table N"):
        describe(book)
    assert describe(book, table="planned")["links"] == 4


def test_a_matrix_may_stand_anywhere_on_its_sheet(tmp_path):
    found = describe(save_workbook(tmp_path / "a.xlsx", a="\n,,P,Q,R\n,P,0,1,1\n,Q,1,0,0\n,R,1,0,0"))
    assert (found["node_names"], found["links"]) == (["P", "Q", "R"], 2)


def test_an_error_names_the_sheet_and_the_row(tmp_path):
    book = save_workbook(tmp_path / "a.xlsx", May=f"\n{REQUESTS}\n2,P,Q,lots")
    with pytest.raises(InputError, match="sheet 'May', line 5: bandwidth: 'lots' is not a number"):
        describe(book)


def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MIB)
    book = save_workbook(tmp_path / "a.xlsx", a=REQUESTS)
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * limits.MIB)
    with pytest.raises(InputError, match="limit of 1 MiB for a workbook, once unpacked"):
        load_scenario(requests=book)
