"""Runs the benchmarks that are named, or all of them, and prints their rows as a Markdown table."""

import argparse

from benchmarks import (
    central,
    commands,
    connections,
    live,
    packets,
    reading,
    release,
    scale,
    spectrum,
    traffic,
)
from controller_shared import kernel

BENCHMARKS = {
    "study": commands.studies,
    "first-answer": commands.first_answer,
    "paths": central.path_pairs,
    "programs": central.integer_programs,
    "direct": central.million_requests,
    "two-way": central.two_way_requests,
    "spectrum": spectrum.requests,
    "set-up": live.set_up,
    "throughput": live.throughput,
    "demo": live.demo,
    "restoration": live.restoration,
    "outage": packets.outage,
    "forwarders": packets.forwarders,
    "connections": connections.on_sim,
    "large-cut": connections.on_processes,
    "durability": release.durability,
    "start": scale.start,
    "processes": scale.processes,
    "sim": scale.simulated,
    "messages": traffic.message_model,
    "staleness": traffic.staleness,
    "reading": reading.growth,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; default: all")
names = parser.parse_args().names or BENCHMARKS
if unknown := [name for name in names if name not in BENCHMARKS]:
    parser.error(f"no benchmark is named {unknown[0]}")
print(f"dpim ({kernel.describe()})\n")
print("| Work | Measured | Baseline | Outcome |\n|---|---|---|---|")
for name in names:
    for row in BENCHMARKS[name]():
        print("|", " | ".join(row), "|", flush=True)
