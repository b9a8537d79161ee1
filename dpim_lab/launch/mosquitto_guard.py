"""Runs mosquitto for as long as the launcher lives, which mosquitto cannot see to itself.

Its files come as one line of JSON on standard input, and go when it does.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from controller_shared.lifeline import when_launcher_ends


def main() -> int:
    files = json.loads(sys.stdin.buffer.readline())
    with tempfile.TemporaryDirectory(prefix="dpim-") as folder:
        for name, text in files.items():
            Path(folder, name).touch(mode=0o600)
            Path(folder, name).write_text(text, encoding="utf-8")
        _hand_over(Path(folder))
        mosquitto = subprocess.Popen(
            [sys.argv[1], "-c", "mosquitto.conf"], cwd=folder, stdin=subprocess.DEVNULL
        )
        when_launcher_ends(mosquitto.terminate)
        signal.signal(signal.SIGTERM, lambda *_: mosquitto.terminate())
        return 1 if mosquitto.wait() else 0


def _hand_over(folder: Path) -> None:
    """Started as root, mosquitto becomes the first of these users before it reads passwords, ACL and key."""
    if sys.platform != "win32" and os.geteuid() == 0:
        for user in ("mosquitto", "nobody"):
            with contextlib.suppress(LookupError, OSError):
                for path in (*folder.iterdir(), folder):
                    shutil.chown(path, user)
                return


if __name__ == "__main__":
    sys.exit(main())
