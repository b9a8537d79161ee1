"""The command `dpim compose`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from controller_shared.errors import InputError
from dpim_lab.cli import options, securing
from dpim_lab.cli.output import printable, warn

_REPLAY = {name: options.REPLAY[name] for name in ("faults", "pace", "drain")}


@options.with_flags(
    options.SCHEME, _REPLAY, options.TRAFFIC, options.CONTROL, options.PACKETS, options.NETWORK
)
def compose(
    overrides: dict[str, Any],
    source: options.ScenarioName = None,
    lab: options.LabName = "default",
    brokers: options.OwnBrokers = 1,
    secure: securing.Secure = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it.  [default: standard output]")
    ] = None,
) -> None:
    """Write a Compose file, with a container for each node.

    It also has a broker, the replay and the live view. The network, the requests, the faults and a `--scheme FILE.py`
    are inside the file; a scheme that imports your other modules needs an image of your own in `DPIM_IMAGE`. A
    scenario above 1.5 MB needs `--out`, and goes into a folder beside the file. On standard output, paths hold for
    the current folder. `--out` replaces only a file that this command wrote.

    The image is built from the checkout that dpim runs from. An installed dpim copies its source to
    `~/.local/share/dpim` (or under `XDG_DATA_HOME`), builds from there, and tags the image by that content.

    A node keeps its name. Its service is `node-` and the name in lower-case ASCII, with a suffix where two would be
    equal.
    """
    from controller_shared.protocol.topics import Topics
    from dpim_lab.lab.access.folder import credentials_folder
    from dpim_lab.lab.access.policy import LOOPBACK, AccessPolicy
    from dpim_lab.lab.compose.image import find_image
    from dpim_lab.lab.compose.inputs import load_inputs
    from dpim_lab.lab.compose.services import ComposeFile

    Topics(lab)
    if out:
        out = out / "docker-compose.yml" if out.is_dir() else out
        _require_replaceable(out)
    with redirect_stdout(sys.stderr):  # a user's scheme may print
        inputs = load_inputs(source, overrides)
    warn(inputs.warnings)
    folder = credentials_folder(out.parent if out else Path())
    nodes, bridged = inputs.spec.topology.nodes, brokers > 1
    policy = (
        AccessPolicy.secured(LOOPBACK, folder, lab, nodes, bridged=bridged)
        if secure
        else AccessPolicy(bridged=bridged)
    )
    text = ComposeFile(inputs, lab, find_image(), policy, out).text()
    if out:
        _write(out, text)
        print(
            printable(f"Wrote {out}. Start it with: docker-compose -f {securing.quoted(out)} up"),
            file=sys.stderr,
        )
    else:
        sys.stdout.write(text)
    securing.explain(policy)


def _require_replaceable(out: Path) -> None:
    from dpim_lab.lab.compose.services import FIRST_LINE

    try:
        if out.is_file():
            with out.open(errors="replace") as file:
                if file.readline(len(FIRST_LINE)) not in ("", FIRST_LINE):
                    raise InputError(
                        f"{out} was not written by dpim compose; remove it, or name another file"
                    )
    except OSError as error:
        raise InputError(f"cannot read {out}: {error.strerror}") from None


def _write(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
