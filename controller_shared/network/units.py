"""Converts between the user's unit of bandwidth and quanta, which are millionths of that unit.

Bandwidth is booked in whole quanta, so that releasing everything leaves exactly zero.
"""

from controller_shared.errors import InputError

QUANTA_PER_UNIT = 1_000_000
MAX_AMOUNT = 1e9
UNLIMITED = 1 << 62


def to_quanta(amount: float) -> int:
    return round(amount * QUANTA_PER_UNIT)


def to_units(quanta: int) -> float:
    """Convert quanta to the user's unit. A whole amount is an `int`, so that it prints without a decimal point."""
    return quanta / QUANTA_PER_UNIT if quanta % QUANTA_PER_UNIT else quanta // QUANTA_PER_UNIT


def bandwidth_quanta(amount: float) -> int:
    """Convert a requested bandwidth to quanta, or raise an InputError that says why it cannot be booked."""
    if not amount > 0:
        raise InputError(f"bandwidth must be positive, not {amount:g}")
    if amount > MAX_AMOUNT:
        raise InputError(f"bandwidth {amount:g} is above the limit of {MAX_AMOUNT:g}; use a larger unit")
    quanta = round(amount * QUANTA_PER_UNIT)
    if not quanta:
        raise InputError(f"bandwidth {amount:g} is below the resolution of 0.000001; use a smaller unit")
    return quanta
