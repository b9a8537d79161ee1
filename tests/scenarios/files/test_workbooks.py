import zipfile

import pytest

from controller_shared.errors import InputError
from dpim_lab.analysis.inputs import load_for_plan
from scenarios import limits
from scenarios.describing import describe
from scenarios.loading import load_scenario, load_topology
from tests.support.network_files import PYNTM
from tests.support.workbooks import save_workbook

LINKS = "source,target,capacity\nP,Q,1.250\nQ,7,10\n7,P,10"
REQUESTS = "time,source,target,bandwidth\n0,P,7,0.5\n1.5,Q,P,1"
FAULTS = "time,action,kind,a,b\n2,fail,link,P,7"


EACH_FORMAT = pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])


@EACH_FORMAT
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
    [warning] = scenario.warnings
    assert "did not read table 1 (sheet 'Notes': not recognised);" in warning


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


@EACH_FORMAT
def test_a_merged_cell_gives_its_value_to_every_row_that_it_covers(tmp_path, ending):
    links = "Our fibres,<,<,<\nsource,target,capacity,srlg\nP,Q,10,river\n^,R,^,^\nR,Q,40,road\n^,^,^,^"
    requests = "time,source,target,bandwidth,duration,class\n0,P,Q,1,5,dedicated\n1,P,R,1,^,^"
    book = save_workbook(tmp_path / f"a.{ending}", Links=links, Requests=requests)
    scenario = load_scenario(topology=book, requests=book)
    found = [(link.id, link.capacity, link.srlgs) for link in scenario.topology.links]
    assert found == [("P-Q", 10, ("river",)), ("P-R", 10, ("river",)), ("R-Q", 40, ("road",))]
    assert [(each.duration, each.service.value) for each in scenario.requests] == [(5, "dedicated")] * 2


@EACH_FORMAT
def test_a_cell_merged_sideways_fills_only_the_columns_that_are_in_use(tmp_path, ending):
    links = "source,<,target,capacity,reverse_capacity\nP,<,Q,10,<\nQ,<,R,10,4"
    found = load_topology(save_workbook(tmp_path / f"a.{ending}", Links=links)).links
    assert [(link.source, link.capacity, link.reverse_capacity) for link in found] == [
        ("P", 10, 10),
        ("Q", 10, 4),
    ]


@EACH_FORMAT
@pytest.mark.parametrize("formula", ["=2*3", "=2*3:0"])
@pytest.mark.parametrize("column", ["length_km", "srlg", "cost"])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, ending, formula, column):
    book = save_workbook(tmp_path / f"a.{ending}", Links=f"source,target,{column}\nP,Q,5\nQ,R,{formula}")
    with pytest.raises(InputError, match="cell C3 holds a formula that was never calculated"):
        describe(book)


@EACH_FORMAT
def test_a_calculated_zero_is_read_and_an_unused_formula_does_no_harm(tmp_path, ending):
    links = "source,target,length_km,check\nP,Q,=2*3:6,=1+1\nQ,R,=2-2:0,"
    found = describe(save_workbook(tmp_path / f"a.{ending}", calculated=True, Links=links))
    assert found["length_km"] == {"min": 0, "max": 6, "count": 2}


@EACH_FORMAT
def test_a_failed_look_up_does_not_silently_remove_a_risk_group(tmp_path, ending):
    book = save_workbook(tmp_path / f"a.{ending}", Links="source,target,capacity,srlg\nP,Q,1,x\nQ,R,1,#N/A")
    assert "read '#N/A' (srlg, line 3) as empty" in describe(book)["warnings"][0]


@pytest.fixture
def planners_book(tmp_path):
    return save_workbook(
        tmp_path / "region.xlsx",
        Sites="Site,Location Name,Latitude,Longitude\n1,Graz,47.1,15.4\n2,Linz,48.3,14.3\n3,Wien,48.2,16.4",
        Links="Site A,Site B,Route length (km),Capacity,Duct\n1,2,220,400G,A9\n2,3,185,100G,\n3,1,200,100G,A9",
        Services="Service ID,Site A,Site B,Rate,Two-way,Max latency (ms)\nS1,1,2,10G,yes,2.5\nS2,Wien,Linz,100G,no,",
    )


def test_sites_links_and_services_load_whole(planners_book):
    found = describe(planners_book)
    facts = [found[key] for key in ("node_names", "coordinates", "risk_groups", "requests", "bidirectional")]
    assert facts == [["Graz", "Linz", "Wien"], 3, 1, 2, 1]
    assert (found["length_km"]["max"], found["rules"]) == (220, {"max_delay_ms": 1})
    assert not any("ignored" in warning or "did not read" in warning for warning in found["warnings"])


def test_such_a_workbook_is_a_scenario_and_can_be_planned(planners_book):
    for scenario in load_scenario(planners_book), load_for_plan(None, {"topology": planners_book})[0]:
        assert [each[1:4] for each in scenario.requests] == [("Graz", "Linz", 10), ("Wien", "Linz", 100)]


def test_the_sheets_that_a_flag_leaves_out_are_named(planners_book):
    warnings = load_scenario(topology=planners_book, table="Links").warnings
    assert "did not read table 1 (sheet 'Sites': nodes), 3 (sheet 'Services': requests)" in warnings[0]


def test_the_other_sheets_beside_a_pyntm_model_are_named(tmp_path):
    found = describe(save_workbook(tmp_path / "a.xlsx", "\t", Model=PYNTM, Notes="Draft"))
    assert (found["links"], "ignored the sheet 'Notes'" in found["warnings"][0]) == (3, True)


def test_a_series_of_matrices_may_be_one_sheet_of_several(tmp_path):
    book = save_workbook(tmp_path / "a.xlsx", Links=LINKS, Week="0,1,0,0,0,0,0,0,0\n0,4,0,0,0,0,0,0,0")
    keys = {"topology": book, "demands": book, "table": "demands=Week", "matrix": 2}
    assert [each[1:4] for each in load_scenario(traffic="demands", **keys).requests] == [("P", "Q", 4)]
