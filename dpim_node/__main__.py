"""Runs nodes in a process that imports no more than they need. People use `dpim node`, which starts this."""

import argparse
import logging
import sys
from pathlib import Path

from controller_shared.errors import DpimError, InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.spec import LabSpec
from dpim_node.process import serve


def read_spec(source: str) -> LabSpec:
    """Read a lab's description from a file or, if `source` is "-", from the first line of standard input."""
    if source == "-":
        return LabSpec.from_json(sys.stdin.buffer.readline(), "standard input")
    try:
        return LabSpec.from_json(Path(source).read_bytes(), source)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m dpim_node", description=__doc__)
    parser.add_argument(
        "--spec", required=True, help="the lab as JSON; with -, a launcher's line on standard input"
    )
    parser.add_argument("--node", action="append", required=True, help="a node to run; may be repeated")
    parser.add_argument("--broker", action="append", required=True, help="may be repeated")
    parser.add_argument("--lab", default="default")
    parser.add_argument("--wait", type=float, default=3, help="seconds to wait for the broker at the start")
    parser.add_argument("--ready-file", type=Path, help="exists while connected and ready; holds the pid")
    parser.add_argument(
        "--state", type=Path, help="the folder of the nodes' stores; without it they have none"
    )
    parser.add_argument("--scratch", action="store_true", help="the stores last only as long as the launcher")
    parser.add_argument("--forwarders", type=Path, help="the folder of the forwarders' contact files")
    parser.add_argument(
        "--in-container",
        action="store_true",
        help="the forwarder uses the container's network, and ends with it",
    )
    options = parser.parse_args()
    launched = options.spec == "-"
    logging.basicConfig(level=logging.WARNING if launched else logging.INFO, format="%(message)s")
    try:
        spec, broker = read_spec(options.spec), Broker.from_url(",".join(options.broker))
        how = {"wait_s": options.wait, "launched": launched, "ready_file": options.ready_file}
        how |= {"state": options.state, "scratch": options.scratch}
        how |= {"forwarders": options.forwarders, "in_container": options.in_container}
        run_async(serve(spec, options.node, broker, options.lab, **how))
    except DpimError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
