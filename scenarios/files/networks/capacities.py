"""This module settles each link's capacity where a file gives none, gives zero everywhere, or gives bit/s."""

import math

from controller_shared.network.units import MAX_AMOUNT, to_quanta, to_units
from scenarios.files.networks.draft import Draft, DraftEdge
from scenarios.files.text import Origin, counted
from scenarios.quantities import BIT_RATES, bit_rate_name, convert, shorten, unit_key

ALL_UNLIMITED = "so all links are unlimited; --capacity sets one"
_MEGABIT = 1e6


def stated_unit(name: object, origin: Origin) -> float | None:
    """Return the size in bit/s of the unit that a file states once for all its figures."""
    text = str(name or "").strip()
    size = BIT_RATES.get(unit_key(text))
    if text and size is None:
        origin.warn(
            f"its unit {shorten(text)!r} is no bit rate that dpim knows, so its figures are not converted"
        )
    return size


def settle_capacities(edges: list[DraftEdge], draft: Draft, origin: Origin) -> float | None:
    """Give every edge its final capacity, and return the unit of capacity in bit/s if it is known."""
    options = origin.options
    wanted = options.unit
    if options.capacity is not None:
        for edge in edges:
            edge.capacity, edge.reverse_capacity = options.capacity, None
        # The flag is in the file's own unit, unless that is bit/s, in which nobody gives a capacity.
        stated = {edge.unit or draft.unit for edge in edges} - {None}
        return wanted or (stated.pop() if len(stated) == 1 and stated != {1.0} else None)
    if draft.verbatim and all(edge.capacity is not None for edge in edges):
        return _convert(edges, draft.unit, wanted or draft.unit, origin) if draft.unit else wanted
    unit = _convert(edges, draft.unit, wanted, origin)
    _fill_gaps(edges, origin)
    for edge in edges:
        edge.capacity = _booked(edge.capacity, edge, origin)
        edge.reverse_capacity = _booked(edge.reverse_capacity, edge, origin)
    return unit


def _convert(
    edges: list[DraftEdge], stated: float | None, wanted: float | None, origin: Origin
) -> float | None:
    finite = [edge for edge in edges if edge.capacity and edge.capacity < math.inf]
    units = {edge.unit or stated for edge in finite}
    if None in units and len(units) > 1:
        bare = next(edge for edge in finite if not edge.unit)
        raise origin.error("this capacity has no unit, while others have one", bare.place)
    if not finite:
        return wanted or stated
    guessed = ""
    if units == {None}:
        largest = max(edge.capacity or 0 for edge in finite)
        if wanted and largest < _MEGABIT:
            return wanted  # the values are too small to be bit/s, so the flag says what unit they are in
        if not wanted and largest < MAX_AMOUNT:
            if min(edge.capacity or 0 for edge in finite) >= _MEGABIT:
                origin.warn(
                    "capacities are in the millions, and kept so; if bit/s, give --capacity-unit Mbit/s"
                )
            return None
        stated, guessed = 1.0, "taken to be "
    sizes = {size or stated or 1.0 for size in units}
    unit = wanted or (_MEGABIT if 1.0 in sizes else min(sizes))
    for edge in finite:
        size = edge.unit or stated or 1.0
        edge.capacity = convert(edge.capacity or 0, size, unit)
        edge.reverse_capacity = edge.reverse_capacity and convert(edge.reverse_capacity, size, unit)
    if sizes != {unit} and not wanted:
        origin.guessed("capacity-unit", bit_rate_name(unit))
        origin.warn(
            f"capacity is {guessed}in {' and '.join(map(bit_rate_name, sorted(sizes)))}, and is converted to "
            f"{bit_rate_name(unit)}; --capacity-unit chooses another unit"
        )
    return unit


def _fill_gaps(edges: list[DraftEdge], origin: Origin) -> None:
    default = origin.options.default_capacity
    all_zero = all(not edge.capacity and not edge.reverse_capacity for edge in edges)
    missing = edges if all_zero else [edge for edge in edges if edge.capacity is None]
    zero = [edge for edge in edges if edge.capacity == 0 and not edge.reverse_capacity]
    if default is None:
        if all_zero:
            what = "capacity is zero on every link" if zero else "no capacity is given"
            origin.warn(f"{what}, {ALL_UNLIMITED}")
        elif missing:
            origin.warn(
                f"no capacity is given for {len(missing)} of {len(edges)} links, so they are unlimited; "
                "--default-capacity sets theirs, and --capacity that of all"
            )
        if zero and not all_zero:
            origin.warn(
                f"{counted(len(zero), 'link')} of capacity 0 can carry nothing; --default-capacity gives them one"
            )
    for edge in missing if default is None else (*missing, *zero):
        edge.capacity, edge.reverse_capacity = default or math.inf, edge.reverse_capacity or None


def _booked(capacity: float | None, edge: DraftEdge, origin: Origin) -> float | None:
    if capacity is None or capacity == math.inf:
        return capacity
    if capacity > MAX_AMOUNT:
        message = f"capacity {capacity:g} is above the limit of {MAX_AMOUNT:g}; give a larger --capacity-unit"
        raise origin.error(message, edge.place)
    booked = float(to_units(to_quanta(capacity)))
    if not math.isclose(booked, capacity, rel_tol=1e-14):
        origin.warn("capacity is booked in millionths, so finer values are rounded")
    return booked
