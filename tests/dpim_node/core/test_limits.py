"""The bounds of an ingress."""

import pytest

from controller_shared.protocol.commands import Accepted, Blocked
from dpim_node.core.ingress import ingress
from tests.support.simulated import by_hand, network


@pytest.mark.parametrize("limit", [3, pytest.param(50_000, marks=pytest.mark.slow)])
def test_an_ingress_at_its_limit_of_connections_blocks_until_one_is_released(limit, monkeypatch):
    if limit < 50_000:
        monkeypatch.setattr(ingress, "MAX_CONNECTIONS", limit)

    async def script(bench):
        bench.lab.intercept = None
        for number in range(limit):
            assert isinstance(await bench.connect(str(number), "A", "B", 1), Accepted)
        refused, elsewhere = (
            await bench.connect("over", "A", "B", 1),
            await bench.connect("back", "B", "A", 1),
        )
        await bench.release("0", "A")
        return refused, elsewhere, await bench.connect("over", "A", "B", 1)

    refused, elsewhere, later = by_hand(network("A-B A-B'"), script, timers={"hello_s": 600})
    assert (refused.reason, refused.undone) == (f"the ingress is at its limit of {limit} connections", True)
    assert isinstance(elsewhere, Accepted)
    assert isinstance(later, Accepted)


@pytest.mark.parametrize(("full", "outcome"), [(7, Accepted), (8, Blocked)])
def test_the_eighth_attempt_is_the_last(full, outcome):
    """Each way from A to Z that is full is so behind A's back, and shorter than the two that are free."""
    ways = [f"A-{number} {number}-Z" for number in range(full)]
    topology = network(" ".join([*ways, "A-P P-Q Q-Z A-R R-S S-Z"]), capacity=5)

    async def script(bench):
        bench.drop = lambda line: "Advert" in line
        for number in range(full):
            await bench.connect(f"hog {number}", str(number), "Z", 5, service="unprotected", in_step=False)
        before = await bench.reading()
        answer = await bench.connect("c", "A", "Z", 5, service="unprotected", in_step=False)
        return before, answer, await bench.reading()

    before, answer, after = by_hand(topology, script)
    assert isinstance(answer, outcome)
    assert after.counted_since(before)["crankbacks"] == full
    if outcome is Blocked:
        assert (answer.reason, answer.undone) == (
            "refused 8 times: the hops had no room for the paths chosen",
            True,
        )
        assert after.arcs == before.arcs
