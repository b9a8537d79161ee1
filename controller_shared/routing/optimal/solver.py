"""Sets up and runs HiGHS, in the same way for every linear and integer program in dpim."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

Options = Mapping[str, bool | int | float | str]


def new_solver(options: Options) -> highspy.Highs:
    """Return a silent solver with one thread, so that its answers repeat and parallel studies do not compete."""
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(option, value)
    return solver


def add_matrix(solver: highspy.Highs, lower: Any, matrix: Any, upper: Any) -> None:
    """Add the rows `lower <= matrix @ x <= upper`, from a sparse matrix in CSR form."""
    lower, upper = (np.asarray(side, dtype=float) for side in (lower, upper))
    solver.addRows(matrix.shape[0], lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


def solve(solver: highspy.Highs) -> highspy.HighsModelStatus:
    """Run the solver, and return its status.

    HiGHS keeps the threads of its first solve, and then refuses any solve that asks for another number. So the
    threads are reset before, in case the user has solved something, and after, in case the user will.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        solver.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    return solver.getModelStatus()
