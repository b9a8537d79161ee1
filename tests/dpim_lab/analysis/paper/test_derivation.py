from statistics import NormalDist

import numpy as np
import pytest

from dpim_lab.analysis.paper.books import measure_books
from dpim_lab.analysis.paper.derivation import Derivation, expected_cost
from scenarios.loading import load_scenario
from scenarios.scenario import Request


@pytest.mark.parametrize(("w", "s"), [(0.04, 0), (0.3, 0.2), (0.16, 0.75), (0.5, 0.8)])
def test_the_quadrature_agrees_with_sampling(w, s):
    pools = np.random.default_rng(1).normal(0.4, 0.25, 1_000_000)
    sampled = np.maximum(s + w - pools[(pools >= s) & (pools <= 1)], 0).mean()
    assert expected_cost(NormalDist(0.4, 0.25), w, s) == pytest.approx(sampled, rel=0.02)


def test_a_backup_beside_the_fullest_pool_costs_all_its_bandwidth():
    assert expected_cost(NormalDist(0.4, 0.25), 0.1, 1) == 0.1


def test_the_books_of_a_worked_example(tmp_path):
    (tmp_path / "net.csv").write_text("source,target\nA,B\nB,C\nC,A\n")
    requests = [Request(0, "A", "B", 4, None, "1"), Request(1, "A", "C", 1, None, "2")]
    scenario = load_scenario(
        "paper-incremental", topology=tmp_path / "net.csv", requests=requests, protect="arc", engine="direct"
    )
    derivation = Derivation("dpim-p", 2, [measure_books(scenario)])
    # A>C and C>B protect the first request; A>B and B>C the second.
    assert sorted(derivation.pool_shares) == [0, 0, 0.25, 0.25, 1, 1]
    assert sorted(derivation.entry_shares("A>B")) == [0, 0, 0, 0, 1, 1]
    assert derivation.ratios == pytest.approx([2 / 6, 2 / 6])
