# cython: language_level=3, cdivision=True, auto_pickle=False, binding=False
"""The kernel is one module, so that the C compiler can inline across all of it.

Each included file uses only the files above it. The parts up to `for_python.pxi` are the searches, which the
nodes and users' schemes call too. The later parts are the books, the schemes and the replay of the `direct` engine.

A search returns whether it found a path, and writes the path into an argument. `Path` is also used for any short
list of numbers, such as the risks that an active path is exposed to. Wherever a number or a network is too large
for the kernel, it raises OverflowError, and the caller falls back on Python.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from cpython.time cimport perf_counter
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, ceil, exp, fabs, log, pow, rint
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

import weakref
from heapq import heappop, heappush

from controller_shared.kernel import let_others_run

cdef extern from *:
    const unsigned long SOURCE_CHECKSUM  # build.py passes this to the compiler.

BUILT_FROM = SOURCE_CHECKSUM

include "memory.pxi"
include "arithmetic.pxi"
include "heap.pxi"
include "network.pxi"
include "search.pxi"
include "disjoint.pxi"
include "view.pxi"
include "for_python.pxi"
include "books.pxi"
include "schemes.pxi"
include "plus.pxi"
include "primal_dual.pxi"
include "moves.pxi"
include "traffic.pxi"
include "masks.pxi"
include "central.pxi"
include "slot_books.pxi"
include "candidates.pxi"
include "ksp.pxi"
include "totals.pxi"
include "replay.pxi"
