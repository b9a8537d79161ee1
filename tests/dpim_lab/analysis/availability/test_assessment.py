"""Availability as a user asks for it, against closed forms."""

import math
from itertools import product

import networkx as nx
import pytest

from controller_shared.errors import InputError
from dpim_lab import availability
from dpim_lab.analysis.availability.assessment import assess
from dpim_lab.analysis.inputs import load_for_availability

U = 12 / (8760 + 12)  # one cut a year
TWINS = "source,target,id\nA,B,one\nA,B,two"
RING = "source,target\nA,B\nB,C\nC,D\nD,A"
# From A to B: directly, by C, or by D and E.
THREE_WAYS = "source,target\nA,B\nA,C\nC,B\nA,D\nD,E\nE,B"

pytestmark = pytest.mark.filterwarnings("ignore:.*(no capacity is given|read as parallel links)")


def one_shared_link(capacity):
    others = (f"{a},{b},450,5" for a, b in ("AB", "CD", "AX", "CX", "YB", "YD"))
    return "\n".join(["source,target,length_km,capacity", f"X,Y,450,{capacity}", *others])


@pytest.fixture
def ask(tmp_path):
    def ask(links, *requests, more="", **keys):
        (tmp_path / "net.csv").write_text(links)
        rows = [f"time,source,target,bandwidth{more}", *(f"0,{row}" for row in requests or ["A,B,1"])]
        (tmp_path / "requests.csv").write_text("\n".join(rows))
        return availability(topology=tmp_path / "net.csv", requests=tmp_path / "requests.csv", jobs=1, **keys)

    return ask


def down(result, prefix=""):
    return [1 - each[prefix + "availability_high"] for each in result.connections]


def about(*chances):
    """To the leading power of `U`."""
    return pytest.approx(list(chances), rel=0.01)


def test_two_parallel_links_are_down_only_together(ask):
    [connection] = (result := ask(TWINS)).connections
    assert connection.availability_low == connection.availability_high == pytest.approx(1 - U**2, abs=1e-15)
    assert connection.minutes_down_high == pytest.approx(U**2 * 525_600)
    [failure] = result.failures
    assert (failure.risks, failure.down, failure.share_pct) == (["link one", "link two"], ["1"], 100)


@pytest.mark.parametrize(("capacity", "factor"), [(5, 3.5), (10, 3)])
def test_a_shared_backup_is_lost_to_the_earlier_failure(ask, capacity, factor):
    result = ask(one_shared_link(capacity), "A,B,5", "C,D,5")
    assert down(result) == about(factor * U**2, factor * U**2)
    assert down(result, "dedicated_") == about(3 * U**2, 3 * U**2)
    assert (result.total_bandwidth, result.dedicated_total_bandwidth) == (35, 40)


@pytest.mark.parametrize(("slots", "factor"), [(1, 3.5), (2, 2)])
def test_so_is_a_shared_wavelength(ask, slots, factor):
    """A second slot lets a backup go round a cut of X-Y, if it keeps the slot that it has on its other links."""
    result = ask(one_shared_link(5), "A,B,5", "C,D,5", slots=slots, grid="fixed", scheme="ksp-dpim")
    assert down(result) == about(factor * U**2, factor * U**2)
    assert max(down(result, "dedicated_")) == pytest.approx(2 * U**2, rel=0.01)
    assert result.dedicated_slots == 2


def test_the_bounds_enclose_the_sum_over_every_state(ask):
    links, u = [tuple(row.split(",")) for row in THREE_WAYS.split()[1:]], 1 / 31
    exact = 0
    for whole in product((True, False), repeat=len(links)):
        graph = nx.Graph(link for link, up in zip(links, whole, strict=True) if up)
        graph.add_nodes_from("AB")
        exact += nx.has_path(graph, "A", "B") * math.prod(1 - u if up else u for up in whole)
    [connection] = (result := ask(THREE_WAYS, mtbf_h=300, mttr_h=10)).connections
    assert connection.availability_low < exact < connection.availability_high
    left_out = sum(math.comb(6, cut) * u**cut * (1 - u) ** (6 - cut) for cut in range(3, 7))
    assert connection.availability_high - connection.availability_low == pytest.approx(left_out)
    assert result.chance_left_out == pytest.approx(left_out)


@pytest.mark.parametrize("capacity", [1, math.inf])
@pytest.mark.parametrize(
    ("columns", "rules", "chance"),
    [
        ("max_hops", "3", 0),
        ("max_hops", "2", 2 * U**2),
        ("avoid", "C", 3 * U**2),
        ("active_path", "A>D>E>B", 0),
        ("active_path,backup_path", "A>C>B,A>D>E>B", 6 * U**2),
        ("class", "unprotected", U),
    ],
)
def test_a_new_backup_is_found_within_the_rules(ask, capacity, columns, rules, chance):
    assert down(ask(THREE_WAYS, f"A,B,1,{rules}", more=f",{columns}", capacity=capacity)) == about(chance)


def test_a_bridge_takes_its_connection_down_alone(ask):
    result = ask(RING + "\nB,Z", "A,Z,1", disjoint="most")
    assert down(result) == about(U)
    assert result.failures[0].risks == ["link B-Z"]
    with pytest.raises(InputError, match="request 1 is blocked: no disjoint pair"):
        ask(RING + "\nB,Z", "A,Z,1")


@pytest.mark.parametrize(
    ("columns", "figures", "keys", "u"),
    [
        ("length_km", "900", {}, 12 / (4380 + 12)),
        ("length_km", "900", {"mtbf_h": 999, "mttr_h": 1}, 0.001),
        ("mtbf_h", "1998", {"mtbf_h": 5, "mttr_h": 2}, 0.001),
        ("mtbf_h,mttr_h", "4995,5", {"mtbf_h": 5, "mttr_h": 2}, 0.001),
    ],
)
def test_a_links_own_rates_come_first_and_its_length_last(ask, columns, figures, keys, u):
    links = f"source,target,id,{columns}\nA,B,one,{figures}\nA,B,two,{figures}"
    assert down(ask(links, **keys)) == pytest.approx([u**2])


def test_a_risk_group_fails_as_one(ask):
    ducted = "source,target,id,srlg\nA,B,one,duct\nA,B,two,duct"
    assert down(ask(ducted, srlg_mtbf_h=8760)) == about(U)
    with pytest.raises(InputError, match="has none"):
        ask(TWINS, srlg_mtbf_h=8760)


def test_nodes_on_the_way_count_and_the_ends_do_not(ask):
    assert down(ask(RING, "A,C,1", protect="node", mtbf_h=math.inf, node_mtbf_h=8760)) == about(U**2)


def test_failures_are_ranked_by_the_traffic_that_they_lose(ask):
    result = ask(RING, "A,B,1,unprotected", "C,D,3,unprotected", more=",class")
    assert [(each.risks, each.down) for each in result.failures[:2]] == [
        (["link C-D"], ["2"]),
        (["link A-B"], ["1"]),
    ]
    assert [each.share_pct for each in result.failures[:2]] == about(75, 25)


def test_wide_bounds_are_warned_of(ask):
    with pytest.warns(UserWarning, match="bounds are far apart"):
        ask(RING, mtbf_h=12)


def test_progress_runs_to_its_end():
    told, loaded = [], load_for_availability(None, {"count": 5, "capacity": 12})
    assess(*loaded, jobs=1, progress=lambda *both: told.append(both))
    assert told == [(done, 56) for done in range(1, 57)]
