"""This module opens a list of requests or faults."""

from scenarios.files.guessing.contents import Contents
from scenarios.files.guessing.tables import guess_list, with_unit_above
from scenarios.files.options import flag_for
from scenarios.files.tables.columns import Layout
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin
from scenarios.files.workbooks import Content


def read_table(content: Content, origin: Origin, layout: Layout) -> InputTable:
    """Return the file's table that has this layout."""
    contents = Contents(content, origin, layout.file)
    shape = origin.options.format_of(layout.file)
    if shape in ("matrix", "nodes-links"):
        raise origin.error(
            f"{layout.file} are a list, so {flag_for(layout.file, 'format', shape)} does not apply"
        )
    block = contents.choose()
    options = guess_list(block, layout)
    if "bandwidth" in options.columns.places:
        options = with_unit_above(block, options, "bandwidth", "bandwidth")
    return InputTable.of(block, layout, options)
