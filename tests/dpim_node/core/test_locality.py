"""What a node knows, and whom it talks to."""

import gc
import sys
from types import FunctionType, ModuleType

import pytest

from controller_shared.network.topology import Link, Topology
from controller_shared.protocol.signalling import Ack, Gathered, Probe, Signal, Tear
from controller_shared.routing.router import Router
from dpim_lab.engines.sim.engine import replay_on, simulate
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario, make_traffic
from tests.support.simulated import Bench, network, scenario_of


def after_replay(scenario, look):
    async def use(lab):
        bench = Bench(lab)
        assert (await replay_on(lab, scenario)).ok
        return look(bench)

    return simulate(lab_spec(scenario), scenario.settings.sim, 1, use)


def reachable(root, excluded):
    seen, found, queue = {id(each) for each in excluded}, [], [root]
    while queue:
        thing = queue.pop()
        if id(thing) not in seen and not isinstance(thing, type | ModuleType | FunctionType):
            seen.add(id(thing))
            found.append(thing)
            queue += gc.get_referents(thing)
    return found


def bytes_of(node):
    """All that a node holds, but for the static description of the lab."""
    spec = node.context.spec
    return sum(map(sys.getsizeof, reachable(node, [spec, spec.topology, spec.risks])))


def torus(side):
    cells = [(x, y) for x in range(side) for y in range(side)]
    ends = [(a, b) for a in cells for b in (((a[0] + 1) % side, a[1]), (a[0], (a[1] + 1) % side))]
    return Topology(
        map(str, cells), [Link(str(number), str(a), str(b)) for number, (a, b) in enumerate(ends)]
    )


def test_state_grows_with_the_links_and_not_with_their_square():
    def entries_per_link(scheme, side):
        topology = torus(side)
        requests = make_traffic(topology, "incremental", count=4 * side * side)

        def entries(bench):
            nodes = bench.lab.nodes.values()
            held = [
                reachable(
                    (node.context.view, node.books.arcs, node.books.risks),
                    [topology, node.context.view.risks],
                )
                for node in nodes
            ]
            return max(sum(len(each) for each in things if isinstance(each, list | dict)) for things in held)

        return after_replay(scenario_of(topology, requests, scheme=scheme), entries) / len(topology.links)

    assert entries_per_link("dpim-p", 6) <= 1.1 * entries_per_link("dpim-p", 3)
    assert entries_per_link("sci-p", 6) > 1.5 * entries_per_link("sci-p", 3)  # so the measure can tell


@pytest.mark.parametrize("scheme", ["dpim-p", "dpim-probe"])
def test_only_the_ingress_routes_only_neighbours_signal_and_profiles_stay_home(scheme, monkeypatch):
    routed, route = [], Router.route

    def noting(router, demand, service):
        routed.append((router.view.me, demand.source))
        return route(router, demand, service)

    monkeypatch.setattr(Router, "route", noting)
    bench = after_replay(load_scenario(engine="sim", count=40, scheme=scheme), lambda bench: bench)
    topology = bench.topology
    assert len(routed) >= 40
    assert all(node == source for node, source in routed)
    hops = {
        (sender, receiver)
        for _, sender, receiver, envelope in bench.sent
        if any(isinstance(message, Signal | Tear | Ack | Probe | Gathered) for message in envelope.messages)
    }
    assert hops
    assert all(receiver in topology.neighbours(sender) for sender, receiver in hops)
    for index, node in bench.lab.nodes.items():
        assert sorted(node.context.view.backup_profiles) == topology.arcs_out[index]
        assert not node.context.view.active_profiles
        assert not any(connection.segment.probing for connection in node.ingress.connections.values())


def test_each_information_model_advertises_only_its_own():
    def advert_bytes(scheme):
        scenario = load_scenario("paper-incremental", engine="sim", count=40, scheme=scheme)
        bench = after_replay(scenario, lambda bench: bench)
        view = bench.lab.nodes[0].context.view
        total = sum(node.context.counters["advert_bytes"] for node in bench.lab.nodes.values())
        return total, any(view.backup), any(view.peak), len(view.backup_profiles)

    ns, dpim, sci = map(advert_bytes, ["ns", "dpim-p", "sci-p"])
    assert (ns[1:], dpim[1:]) == ((False, False, 3), (True, True, 3))
    assert sci[3] > 40
    assert ns[0] < dpim[0] < sci[0]


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_a_node_holds_no_more_after_100_000_requests_than_after_20_000():
    topology = network("A-B B-C C-A", capacity=24)
    scenario = scenario_of(topology, make_traffic(topology, "dynamic", count=100_000, load=30), pace="max")
    sizes = {}

    async def use(lab):
        def measure(done):
            if done % 20_000 == 0:
                sizes[done] = sum(map(bytes_of, lab.nodes.values()))

        return await replay_on(lab, scenario, measure)

    result = simulate(lab_spec(scenario), scenario.settings.sim, 1, use)
    assert result.ok
    assert result.blocked > 10_000  # so that the refusals that a node remembers are at their limit
    assert max(sizes.values()) < 1.15 * sizes[20_000]
