"""Runs mosquitto and ends it when the launcher ends, which mosquitto cannot notice by itself.

mosquitto's files arrive as one line of JSON on standard input, and are deleted when mosquitto ends.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from controller_shared.launcher_exit import when_launcher_ends


def main() -> int:
    program, folder = sys.argv[1], Path(sys.argv[2])
    files = json.loads(sys.stdin.buffer.readline())
    shutil.rmtree(folder, ignore_errors=True)  # a guard that was killed may have left the folder
    folder.mkdir(mode=0o700)
    try:
        for name, text in files.items():
            (folder / name).touch(mode=0o600)
            (folder / name).write_text(text, encoding="utf-8")
        _hand_over(folder)
        mosquitto = subprocess.Popen([program, "-c", "mosquitto.conf"], cwd=folder, stdin=subprocess.DEVNULL)
        when_launcher_ends(mosquitto.kill)  # it stores nothing, and it may be stalled
        signal.signal(signal.SIGTERM, lambda *_: mosquitto.terminate())
        if (status := mosquitto.wait()) < 0:
            print(f"killed by signal {-status}", file=sys.stderr)  # the launcher quotes the last line
        return 1 if status else 0
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _hand_over(folder: Path) -> None:
    """Give the files to the user that mosquitto becomes, when started as root, before it reads them."""
    if sys.platform != "win32" and os.geteuid() == 0:
        for user in ("mosquitto", "nobody"):
            with contextlib.suppress(LookupError, OSError):
                for path in (*folder.iterdir(), folder):
                    shutil.chown(path, user)
                return


if __name__ == "__main__":
    sys.exit(main())
