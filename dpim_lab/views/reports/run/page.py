"""Folds the live view's files and a run's data into one page that loads nothing from elsewhere."""

import json
import re
from base64 import b64encode
from pathlib import Path

from pydantic import ValidationError

from controller_shared.errors import InputError
from dpim_lab.views.page.assets import CONTENT_TYPES, assets
from dpim_lab.views.page.shapes import Json, describe_network
from dpim_lab.views.reports.run.frame import frame_of
from dpim_lab.views.reports.run.interrupted import read_journal
from scenarios.accounting.saved_run import JOURNAL, RESULT
from scenarios.accounting.schema import SavedResult
from scenarios.files.text import Origin
from scenarios.loading import load_scenario

_MARK = '<meta name="generator" content="dpim report">'
_POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src data:; img-src data:"


def read_run(directory: Path) -> Json:
    """Return the network and the single frame that the page shows. The run's scheme is never loaded."""
    if not directory.is_dir():
        cause = "is a file; give the folder of the run" if directory.exists() else "no such folder"
        raise InputError(f"{directory}: {cause}")
    file = next((directory / name for name in (RESULT, JOURNAL) if (directory / name).is_file()), None)
    if not file:
        raise InputError(
            f"{directory} holds neither {RESULT} nor {JOURNAL}; `dpim run --out DIR` saves a run"
        )
    scenario, origin = load_scenario(directory / "scenario.yaml"), Origin(str(file))
    risks = scenario.risks
    try:
        data = file.read_bytes()
    except OSError as error:
        raise origin.error(f"cannot be read: {error.strerror}") from None
    finished = file.name == RESULT
    try:
        with origin.at():
            if finished:
                result = SavedResult.model_validate_json(data)
            else:
                result = SavedResult.model_validate(read_journal(data, origin, scenario, risks).to_dict())
            frame = frame_of(result, scenario, risks, finished)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"]))
        raise origin.error(f"is not a run's result: {first['msg']}", place) from None
    except (ValueError, LookupError) as error:
        raise origin.error(f"does not fit the network in topology.json: {error}") from None
    # A user's scheme is saved under its full path, which is no business of whoever is sent the report.
    scheme = Path(scenario.settings.scheme).name
    return {"network": describe_network(risks, scheme), "frame": frame}


def render(run: Json) -> str:
    """Return the page's HTML, with the run and all of the page's files inside it.

    JavaScript modules become data: URLs. Those cannot import by a relative path, so an import map names each.
    """
    modules = {
        name: _data_url(name, text.replace('from "./', 'from "'))
        for name, text in assets().items()
        if name.endswith(".js") and name != "live.js"
    }
    scripts = (
        f'{_MARK}\n<script type="application/json" id="run">{_as_script(run)}</script>\n'
        f'<script type="importmap">{_as_script({"imports": modules})}</script>\n'
        '<script type="module">import "saved.js";</script>'
    )
    page = re.sub(
        r'href="([\w.]+)"',
        lambda link: f'href="{_data_url(link[1], assets()[link[1]])}"',
        assets()["index.html"],
    )
    page = page.replace(
        "<title>", f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n<title>'
    )
    return page.replace('<script type="module" src="live.js"></script>', scripts)


def write_page(page: str, file: Path) -> None:
    """Write the page to `file`, which may replace an earlier report but no other file."""
    try:
        if file.is_file() and file.stat().st_size and _MARK.encode() not in file.read_bytes():
            raise InputError(f"{file} exists and is not a report of dpim's; name another file with --out")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None


def _data_url(name: str, text: str) -> str:
    return f"data:{CONTENT_TYPES[name.rpartition('.')[2]]};charset=utf-8;base64,{b64encode(text.encode()).decode()}"


def _as_script(data: Json) -> str:
    """Return JSON for a script element, with `<` escaped so that no user's name can close the element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
