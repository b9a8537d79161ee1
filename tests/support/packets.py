"""Helpers for tests of labs that forward real packets."""

import contextlib

import psutil

from tests.support.labs import until

# The short way from A to C is through B, and the long way through E and D.
SHORT, LONG = ["A", "B", "C"], ["A", "E", "D", "C"]


def forwarder_of(lab, node):
    """Return the forwarder's part of a node's state."""
    return lab.inspect(node)["forwarder"]


def until_flowing(lab, node):
    """Wait until a node's forwarder has delivered packets since this call began."""
    before = forwarder_of(lab, node).get("counters", {}).get("delivered", 0)
    until(lambda: forwarder_of(lab, node).get("counters", {}).get("delivered", 0) > before)


def processes(lab, nodes, kind):
    """Return the `controller` or the `forwarder` process of each of some nodes."""
    states = [lab.inspect(node) for node in nodes]
    return [psutil.Process((state["forwarder"] if kind == "forwarder" else state)["pid"]) for state in states]


@contextlib.contextmanager
def stalled(stopped):
    for process in stopped:
        process.suspend()
    try:
        yield
    finally:
        for process in stopped:
            process.resume()


def faults_of(result):
    return result["lost"], result["duplicated"], result["misdelivered"]
