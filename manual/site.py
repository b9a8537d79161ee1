"""Builds the manual into build/manual/site. Run it as `python -m manual.site`."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from manual import ROOT
from manual.pages import BrokenLinkError, sources

SETTINGS = ROOT / "manual" / "mkdocs.yml"


def build(files: Iterable[tuple[str, bytes]], folder: Path) -> subprocess.CompletedProcess[str]:
    """Build the site from `files` with Zensical, which fails on a link to a missing page or anchor."""
    for name, content in [*files, ("site.css", SETTINGS.with_name("site.css").read_bytes())]:
        (folder / "docs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "docs" / name).write_bytes(content)
    shutil.copy(SETTINGS, folder)
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        command, cwd=folder, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def main() -> None:
    folder = ROOT / "build" / "manual"
    shutil.rmtree(folder, ignore_errors=True)
    try:
        built = build(sources(), folder)
    except BrokenLinkError as error:
        sys.exit(str(error))
    if built.returncode:
        sys.exit(built.stdout)
    print(f"The manual is at {(folder / 'site' / 'index.html').as_uri()}")


if __name__ == "__main__":
    main()
