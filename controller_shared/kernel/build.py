"""Compiles the kernel. In a checkout, `python -m controller_shared.kernel.build` compiles it in place."""

import shutil
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Distribution, Extension
from setuptools.errors import BaseError, CCompilerError

from controller_shared.kernel import FOLDER, source_checksum

MODULE = "controller_shared.kernel.native"
# A fused multiply-add rounds once where Python rounds twice, and would break ties differently.
_FLAGS = ["/fp:strict"] if sys.platform == "win32" else ["-O2", "-g0", "-ffp-contract=off"]


class BuildError(Exception):
    """There is no working C compiler, or Python's headers are missing."""


def build(into: Path = FOLDER) -> Path:
    """Compile the kernel into a folder, and return the path of the extension module."""
    with tempfile.TemporaryDirectory() as work:
        # Without a compiler, this fails at once, and not after Cython has done its part.
        Path(work, "probe.c").write_text(
            "#include <Python.h>\nPyMODINIT_FUNC PyInit_probe(void) { return NULL; }\n"
        )
        _compile(Extension("probe", [str(Path(work, "probe.c"))]), work)
        extension = Extension(
            MODULE,
            [str(FOLDER / "native.pyx")],
            define_macros=[("SOURCE_CHECKSUM", f"{source_checksum()}UL")],
            extra_compile_args=_FLAGS,
        )
        built = _compile(cythonize(extension, build_dir=work, quiet=True)[0], work)
        # Replace the file in one step. Writing over it would corrupt any running process that has it loaded.
        return Path(shutil.copy(built, into / f"{built.name}.partial")).replace(into / built.name)


def _compile(extension: Extension, work: str) -> Path:
    distribution = Distribution({"ext_modules": [extension]})
    command = distribution.get_command_obj("build_ext")
    command.build_lib = command.build_temp = work
    try:
        distribution.run_command("build_ext")
    except (BaseError, CCompilerError) as error:
        raise BuildError(f"the kernel was not compiled, so dpim will run as pure Python: {error}") from error
    return Path(command.get_ext_fullpath(extension.name))


if __name__ == "__main__":
    try:
        print(build())
    except BuildError as error:
        sys.exit(str(error))
