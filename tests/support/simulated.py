"""Small networks on the sim engine, driven by hand or by a scenario."""

import asyncio
import math

from controller_shared.client.reading import read_lab
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from controller_shared.network.units import to_quanta
from controller_shared.protocol import commands, signalling
from controller_shared.protocol.topics import Channel
from controller_shared.routing.scheme import Demand
from dpim_lab.engines.running import run_scenario
from dpim_lab.engines.sim.engine import replay_on, simulate
from dpim_node.core.state import StateWriter
from scenarios.driver.faults import FaultInjector
from scenarios.driver.tracker import Tracker
from scenarios.lab_spec import lab_spec
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Settings


def network(links, capacity=math.inf, delay_ms=0.0):
    """From "A-B B-C:10 C-D@duct": a capacity follows a colon, a risk group an at sign."""
    built = []
    for text in links.split():
        text, *groups = text.split("@")
        name, _, own = text.partition(":")
        ends = name.rstrip("'").split("-")
        built.append(Link(name, *ends, float(own or capacity), delay_ms=delay_ms, srlgs=tuple(groups)))
    return Topology(sorted({end for link in built for end in (link.source, link.target)}), built)


def ask(name, source, target, bandwidth, time=0.0, duration=None, service="protected"):
    return Request(time, source, target, bandwidth, duration, name, Service(service))


def cut(time, link):
    return Fault(time, "fail", "link", link)


def mend(time, link):
    return Fault(time, "repair", "link", link)


def scenario_of(topology, requests=(), faults=(), **settings):
    return Scenario("test", topology, requests, Settings(**{"engine": "sim", **settings}), faults)


def replay(topology, requests, faults=(), **settings):
    """The result's JSON, with its connections by id. The audit must be clean."""
    document = run_scenario(scenario_of(topology, requests, faults, **settings)).to_dict()
    assert document["audit"] == {"ok": True, "violations": []}
    return document | {"connections": {row["id"]: row for row in document["connections"]}}


def overheard(scenario, listen):
    """Run a scenario on sim, and call `listen(lab, channel, sender, receiver, envelope)` for each message.

    A message for which `listen` returns true is dropped.
    """

    async def use(lab):
        lab.intercept = lambda *message: listen(lab, *message)
        return await replay_on(lab, scenario)

    spec = lab_spec(scenario, paced=scenario.settings.pace == "lockstep")
    return simulate(spec, scenario.settings.sim, 1, use)


def by_hand(topology, script, **settings):
    """Run `async script(bench)` on a fresh lab."""
    scenario = scenario_of(topology, **settings)
    return simulate(lab_spec(scenario), scenario.settings.sim, 1, lambda lab: script(Bench(lab)))


def state_of(bench, name):
    """The document that a node publishes on its `state` topic."""
    return StateWriter(bench.lab.spec).document(bench.node(name))


class Bench:
    def __init__(self, lab):
        self.lab = lab
        self.client = lab.client
        self.topology = lab.spec.topology
        self.drop = lambda line: False
        self.sent = []
        self._lines = []
        self._lsps = {}
        self._injector = FaultInjector(lab.client, Tracker(lab.client, lambda: 0, lambda entry: None))
        lab.intercept = self._hear

    def node(self, name):
        return self.lab.nodes[self.topology.node(name)]

    async def connect(
        self, name, source, target, bandwidth, service="protected", constraints=None, **options
    ):
        demand = Demand(self.topology.node(source), self.topology.node(target), to_quanta(bandwidth)).within(
            constraints
        )
        return await self.client.connect(name, demand, Service(service), **options)

    async def release(self, name, source):
        return await self.client.release(self.topology.node(source), name, only_own=False)

    async def fault(self, fault):
        await self._injector.inject(self._injector.prepare(fault)[0])

    def crash(self, names, store="kept"):
        for index in map(self.topology.node, names):
            self.lab.crash(index)
            self.lab.disks[index].spoil(store, self.lab.agenda.now)

    def revive(self, names):
        for index in map(self.topology.node, names):
            self.lab.restart(index)

    async def restart(self, names, store="kept"):
        self.crash(names, store)
        self.revive(names)

    async def state(self, name, source):
        books = await self.client.query(self.topology.node(source))
        return next((state for state in books.connections if state.connection == name), None)

    def names(self, path):
        return "".join(self.topology.node_names(path))

    async def reading(self):
        reading = await read_lab(self.client)
        assert not reading.silent
        return reading

    async def transcript(self, seconds=0.05):
        """Who sent what, since the last call and for `seconds` of virtual time more."""
        await asyncio.sleep(seconds)
        lines, self._lines = self._lines, []
        return lines

    def _hear(self, channel, sender, receiver, envelope):
        self.sent.append((channel, sender, receiver, envelope))
        names, dropped = self.topology.nodes, False
        for message in envelope.messages if channel is not Channel.COMMAND else ():
            if words := self._in_words(message):
                to = (
                    names[receiver]
                    if channel is Channel.SIGNAL
                    else "all"
                    if channel is Channel.ADVERT
                    else "client"
                )
                self._lines.append(f"{names[sender]} > {to}: {words}")
                dropped |= self.drop(self._lines[-1])
        return dropped

    def _in_words(self, message):
        topology = self.topology
        match message:
            case signalling.Signal(lsp, _, rank):
                self._lsps[lsp.serial] = f"{lsp.connection} {'backup' if lsp.is_backup else 'active'}"
                return f"Signal {self._lsps[lsp.serial]}" + " carry" * bool(rank)
            case signalling.Tear((_, serial)):
                return f"Tear {self._lsps[serial]}"
            case signalling.Ack((_, serial), _, _, refused_at):
                refusal = "" if refused_at is None else f" refused at {topology.arc_name(refused_at)}"
                return f"Ack {self._lsps[serial]}{refusal}"
            case signalling.Advert(arcs):
                return " ".join(["Advert", *sorted(topology.arc_name(entry.arc) for entry in arcs)])
            case signalling.Recovery(lsps=lsps):
                return ", ".join(["Recovery", *(self._lsps[record.lsp.serial] for record in lsps)])
            case commands.Accepted(_, state):
                paths = ("".join(topology.node_names(path)) for path in (state.active, state.backup))
                return "Accepted {} on {} and {}".format(state.connection, *paths)
            case commands.Changed(state):
                how = "down" if not state.up else "on backup" if state.on_backup else "on active"
                return f"Changed {state.connection} {how}"
            case (
                signalling.Hello()
                | commands.Books()
                | commands.TablePage()
                | commands.Injected()
                | commands.Settled()
            ):
                return None
        return type(message).__name__
