"""Finds the source that the image is built from: dpim's checkout or, without one, a copy of the installed files."""

import hashlib
import os
import tempfile
from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple

from controller_shared.errors import InputError, LabError

_ROOT = Path(__file__).parents[3]
_PACKAGES = ("controller_shared", "dpim_node", "scenarios", "dpim_lab")
_BUILD_FILES = ("Dockerfile", "LICENSE", "README.md", "pyproject.toml")  # a wheel has them in its metadata
_COMPILED = (".so", ".pyd")  # these suit only this machine, and the image compiles its own kernel


class Image(NamedTuple):
    """A container image: the folder that it is built from, and its tag."""

    context: Path
    tag: str


def find_image() -> Image:
    if all((_ROOT / name).is_file() for name in (*_BUILD_FILES, "docker-compose.yml")):
        return Image(_ROOT, "dpim:local")
    files = _installed_files()
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return Image(write_folder(data / "dpim", "image", files), f"dpim:{digest_of(files)}")


def _installed_files() -> dict[str, bytes]:
    files = {}
    for name in _BUILD_FILES:
        if (text := distribution("dpim").read_text(f"extra_metadata/{name}")) is None:
            raise LabError(f"this installation of dpim lacks its {name}; install it again")
        files[name] = text.encode()
    for package in _PACKAGES:
        for file in (_ROOT / package).rglob("*"):
            if file.is_file() and "__pycache__" not in file.parts and file.suffix not in _COMPILED:
                files[file.relative_to(_ROOT).as_posix()] = file.read_bytes()
    return files


def digest_of(files: Mapping[str, bytes]) -> str:
    return hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:12]


def write_folder(parent: Path, kind: str, files: Mapping[str, bytes]) -> Path:
    """Write the files into a folder that a container's user can read, and return the folder.

    The folder is named after its content, so it never replaces a different one.
    """
    folder = parent / f"dpim-{kind}-{digest_of(files)}"
    try:
        if not folder.is_dir():
            parent.mkdir(parents=True, exist_ok=True)
            partial = Path(tempfile.mkdtemp(dir=parent, prefix=".dpim-"))
            for name, content in files.items():
                (partial / name).parent.mkdir(parents=True, exist_ok=True)
                (partial / name).write_bytes(content)
                (partial / name).chmod(0o644)
            partial.chmod(0o755)
            partial.rename(folder)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    return folder
