"""Draws the figures of docs/concepts.md from real runs. Run it as `python -m manual.five_nodes`."""

from controller_shared.network.drawing import draw_svg
from dpim_lab import run
from manual import ROOT

SCENARIO = ROOT / "examples" / "five-nodes.yaml"
IMAGES = ROOT / "docs" / "images"

# Each figure has a file, a scheme, the connection to show, and a title.
_FIGURES = [
    ("five-video.svg", "dpim-p", "video", "video"),
    ("five-voice.svg", "dpim-p", "voice", "voice"),
    ("five-data-apf.svg", "dpim-apf", "data", "data, by plain APF"),
    ("five-data-pbc.svg", "dpim-p", "data", "data, with PBC"),
]


def figures() -> dict[str, str]:
    drawn = {}
    for file, scheme, name, title in _FIGURES:
        result = run(SCENARIO, scheme=scheme)
        [connection] = (each for each in result.connections if each.id == name)
        paths = {"active": connection.active_links, "backup": connection.backup_links}
        drawn[file] = draw_svg(result.scenario.topology, title=title, **paths)
    return drawn


if __name__ == "__main__":
    for file, svg in figures().items():
        (IMAGES / file).write_text(svg, encoding="utf-8")
