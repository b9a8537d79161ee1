"""The build hook for Hatch. It compiles the kernel into a wheel, or in place for an editable install."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from controller_shared.kernel import FOLDER, native
        from controller_shared.kernel.build import BuildError, build

        self._folder = tempfile.TemporaryDirectory()
        if version == "editable" and native:  # The kernel is already built from these sources.
            return
        try:
            built = build(FOLDER if version == "editable" else Path(self._folder.name))
        except BuildError as error:
            self.app.display_warning(str(error))
            return
        if version != "editable":
            build_data["force_include"][os.fspath(built)] = f"controller_shared/kernel/{built.name}"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
