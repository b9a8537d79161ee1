"""This module finds the unit of bandwidth that a title states, as in `Demands in Mbit/s`."""

import re
from collections.abc import Iterable

from scenarios.files.text import Origin, some
from scenarios.quantities import unit_key

_BIT_RATE = re.compile(
    r"(\d ?)?(?<![^\W\d_])([kmgt]?(?:bps|(?:bits?|bytes?|b)(?:/s(?:ec)?| per second))|[kmgt]bits?)(?![^\W_])",
    re.IGNORECASE,
)


def unit_in_title(lines: Iterable[tuple[int, str]], what: str, origin: Origin) -> str | None:
    """Return the unit that the lines state, as `unit_key` spells it. `what` names the column in the warning."""
    found = [(number, match) for number, line in lines for match in _BIT_RATE.finditer(line[:1000])]
    if not found:
        return None
    # In `the 100 Gbit/s network` the unit belongs to an amount, and need not be the table's unit.
    units = {unit_key(match[2]): (number, match[2]) for number, match in found if not match[1]}
    if len(units) != 1:
        named = some(dict.fromkeys(match[2] for _, match in found))
        origin.warn(
            f"line {found[0][0]} mentions {named}, but {what} is read with no unit; a heading can state one"
        )
        return None
    unit, (number, written) = units.popitem()
    origin.warn(f"{what} is taken to be in {written}, which line {number} names")
    return unit
