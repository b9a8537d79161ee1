"""This module reads a table's bandwidths into one unit, whether the heading, the title or each cell states
theirs.
"""

from controller_shared.errors import InputError
from scenarios.files.tables.splitting import is_comment
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin
from scenarios.quantities import BIT_RATES, bit_rate_name, bit_rate_of, convert, is_number, split_unit


def is_bandwidth(cell: str) -> bool:
    return is_number(split_unit(cell.strip(), BIT_RATES)[0])


def warn_of_unit(origin: Origin, noun: str, size: float, unit: float, assumed: bool) -> None:
    """Warn that amounts in the unit `size` are booked in `unit`.

    Both are in bit/s, and `assumed` says that capacity states no unit.
    """
    if assumed:
        origin.warn(f"{noun} is in {bit_rate_name(unit)}; capacity is taken to be in that too")
    if size != unit:
        origin.warn(f"{noun} in {bit_rate_name(size)} is converted to {bit_rate_name(unit)}")


class BandwidthReader:
    """This class reads a column of bandwidths into one unit.

    `unit` is the unit of capacity, in bit/s. Values that are not `booked` are weights, which need only share a
    unit.
    """

    def __init__(
        self, table: InputTable, column: str, noun: str, unit: float | None, booked: bool = True
    ) -> None:
        self._table, self._column, self._noun, self._booked = table, column, noun, booked
        self._stated = table.units.get(column)
        self._capacity_unit = self._unit = unit
        # This has the first cell with a unit under True, and the first without one under False.
        self._first: dict[bool, str] = {}
        self._sizes: set[float] = set()  # the units met so far

    def read(self, cell: str) -> float:
        text, size = split_unit(cell.strip(), BIT_RATES)
        amount = self._table.number(text)
        size = size or bit_rate_of(self._stated, self._capacity_unit)
        if amount and bool(size) not in self._first:
            self._first[bool(size)] = cell.strip()
            self._check_mixture()
        if not size:
            return amount
        if self._unit is None:
            self._unit = BIT_RATES.get(self._stated or "") or self._smallest_unit()
        if self._booked and size not in self._sizes:
            self._sizes.add(size)
            warn_of_unit(
                self._table.origin, self._noun, size, self._unit, assumed=self._capacity_unit is None
            )
        return convert(amount, size, self._unit)

    def _check_mixture(self) -> None:
        if len(self._first) < 2:
            return
        mixture = f"{self._first[False]!r} has no unit, while {self._first[True]!r} has one"
        if self._capacity_unit is None:
            raise InputError(f"{mixture}; give every cell one, or state it in the heading")
        if self._booked:
            unit = bit_rate_name(self._capacity_unit)
            self._table.origin.warn(f"{self._noun} {mixture}; it is taken to be in {unit}, as capacity is")

    def _smallest_unit(self) -> float:
        """Return the smallest unit in the column.

        Unlike the first unit, it does not depend on the order of the rows.
        """
        at = self._table.columns.get(self._column)
        return min(
            (is_comment(cells[0]), size)
            for _, cells in self._table.read()
            for cell in (cells if at is None else cells[at : at + 1])
            if (size := split_unit(cell.strip(), BIT_RATES)[1])
        )[1]
