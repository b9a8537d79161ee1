"""Lets a child process notice that its launcher has ended, even if the launcher was killed.

A launcher holds each child's standard input open, so the child sees the end of its input at that moment.
"""

import os
import threading
from collections.abc import Callable


def when_launcher_ends(action: Callable[[], object]) -> None:
    """Call `action` from another thread once the launcher ends. From now on, standard input reads as empty."""
    # On Windows, a library that touches standard input as it loads, as numpy does, hangs while a thread reads it.
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def watch() -> None:
        while os.read(pipe, 4096):
            pass
        action()

    threading.Thread(target=watch, daemon=True).start()
