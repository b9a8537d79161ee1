"""The compiled kernel, which repeats the hottest code in Cython on flat arrays.

The Python code is the reference, and each `.pxi` file names the module that it mirrors. Whoever changes one
must change the other, and `tests/controller_shared/kernel` checks that they agree. `native` is the compiled
module, or None where Python must do the work.
"""

import importlib
import logging
import os
import zlib
from pathlib import Path
from types import ModuleType

FOLDER = Path(__file__).parent
SWITCH = "DPIM_PURE_PYTHON"
BUILD_COMMAND = "python -m controller_shared.kernel.build"


def sources() -> list[Path]:
    return sorted(file for file in FOLDER.iterdir() if file.suffix in (".pyx", ".pxi"))


def source_checksum() -> int:
    return zlib.crc32(b"".join(file.read_bytes() for file in sources()))


def let_others_run() -> None:
    """Do nothing. The kernel calls this often, since entering a Python function lets Ctrl-C and other threads in."""


def _load() -> tuple[ModuleType | None, str]:
    """Return the compiled module, or None with the reason why it cannot be used."""
    if os.environ.get(SWITCH, "") not in ("", "0"):
        return None, f"{SWITCH} is set"
    try:
        module = importlib.import_module(f"{__name__}.native")
    except ModuleNotFoundError:
        return None, "the kernel is not built; install dpim again where there is a C compiler"
    except ImportError as error:
        return None, f"the kernel does not load: {error}"
    if source_checksum() != module.BUILT_FROM:
        stale = f"the kernel was built from other sources; run {BUILD_COMMAND}"
        logging.getLogger("dpim").warning("using pure Python, since %s", stale)
        return None, stale
    return module, ""


native, _why_not = _load()


def describe() -> str:
    """Say whether the kernel or pure Python is in use, as `dpim --version` prints it."""
    return "compiled kernel" if native else f"pure Python: {_why_not}"
