"""Turns lists of paths or risks into the sparse matrices that the linear programs use."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse


def incidence(columns: Sequence[Collection[int]], rows: int) -> Any:
    """Return a sparse matrix that has, in each column, a 1 in the rows that `columns` lists for that column."""
    starts = np.cumsum([0, *map(len, columns)])
    places = np.fromiter(chain.from_iterable(columns), dtype=int, count=starts[-1])
    return sparse.csc_array((np.ones(len(places)), places, starts), shape=(rows, len(columns))).tocsr()
