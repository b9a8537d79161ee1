"""A launcher holds its children's standard input open, so even a killed launcher leaves nothing running."""

import os
import threading
from collections.abc import Callable


def when_launcher_ends(action: Callable[[], object]) -> None:
    """`action` is called from another thread."""

    def watch() -> None:
        while os.read(0, 4096):
            pass
        action()

    threading.Thread(target=watch, daemon=True).start()
