"""Load a network, make traffic, run it once, then compare schemes over many traces."""

from pathlib import Path

from dpim_lab import compare, load_topology, make_traffic, run

network = load_topology("kl15")
requests = make_traffic(network, "dynamic", count=300, seed=7)
result = run(topology=network, requests=requests, scheme="dpim-p")
print(f"accepted {result.accepted} of {result.requests}, clean audit: {result.ok}")

mine = Path(__file__).with_name("spare_the_busy.py")
study = compare("paper-dynamic", schemes=["dpim-p", mine], seeds=10)
print("dpim-p earns", study.mean("gain_pct", "dpim-p").text(), "% more than ns")
print("mine adds", study.difference("gain_pct", mine, "dpim-p").text(), "points")
