"""A scenario whose names would all be syntax somewhere between a Compose file and a topic."""

import json
from pathlib import Path

from tests.support.inbox import ring

LAB = "my $lab/'1'"
NODES = ("${HOME} $$x", "-a \"b\" 'c' `id`", "NO", "no", "東京/+#\\ 🗼")
SCHEME = Path(__file__).parents[3] / "examples/spare_the_busy.py"


def write_awkward(folder, requests=8):
    """The arguments of `dpim compose` for it, from within the folder."""
    rows = [
        {"time": n, "source": NODES[n % 5], "target": NODES[(n + 2) % 5], "bandwidth": 1, "id": f"$id {n}"}
        for n in range(requests)
    ]
    (folder / "net.json").write_text(json.dumps({"format": 1, **ring(*NODES).to_dict()}))
    (folder / "mine.py").write_text(SCHEME.read_text() + "\n# ${PRICE:?} in €\n", encoding="utf-8")
    scenario = {"topology": "net.json", "scheme": "mine.py:SpareTheBusy", "requests": rows}
    (folder / "awkward.yaml").write_text(json.dumps(scenario, ensure_ascii=False), encoding="utf-8")
    return ["awkward.yaml", f"--lab={LAB}"]
