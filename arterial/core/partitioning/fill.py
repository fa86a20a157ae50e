"""Orders of a sparse matrix's rows and columns that keep its factors sparse (Johnson, chapter 4)."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array, issparse
from scipy.sparse.linalg import splu

from arterial.core.errors import InputError
from arterial.core.groups import Groups
from arterial.core.partitioning import sdda
from arterial.core.partitioning.methods import check_count
from arterial.core.partitioning.ordering import order_nodes
from arterial.core.partitioning.topology import edges_of, hops_from, joined_up, neighbours_of
from arterial.core.units import Array


def _nested(neighbours: Groups, parts: int) -> Array:
    return order_nodes(neighbours, sdda.refined(neighbours, parts)).nodes


def _plain(neighbours: Groups, parts: int) -> Array:
    """Step 7 of SDDA: each part's interior outwards from its source, and then the boundary likewise."""
    labels, connected = sdda.plain(neighbours, parts), joined_up(neighbours)
    hops = np.empty_like(labels)
    for part, source in enumerate(sdda.plain_sources(connected, parts)[0]):
        np.copyto(hops, hops_from(connected, source), where=labels == part)
    tail, head = edges_of(neighbours)
    is_boundary = np.zeros(len(labels), bool)
    is_boundary[tail[labels[tail] != labels[head]]] = True
    return np.lexsort((hops, labels, is_boundary)).astype(np.int32)


_METHODS = {"nested": _nested, "sdda-plain": _plain}


def fill_reducing_order(matrix: Any, parts: int = 4, method: str = "nested") -> Array:
    """A permutation `p` for which `matrix[p][:, p]` has sparse factors.

    Args:
        matrix: A square SciPy sparse matrix. Only the places of its entries and their mirror images count.
        parts: How many diagonal blocks come first, with no entry between them.
        method: `nested` (refined SDDA, then nested dissection) or `sdda-plain` (as published).
    """
    if method not in _METHODS:
        raise InputError(f"unknown ordering method {method!r}; choose from {', '.join(_METHODS)}")
    check_count(parts, "the number of parts")
    entries = _entries(matrix)
    count = entries.shape[0]
    if count == 0:
        return np.empty(0, np.int32)
    return _METHODS[method](neighbours_of(entries.row, entries.col, count), min(int(parts), count))


def factor_entries(matrix: Any, order: Array) -> int:
    """How many entries L and U hold, the diagonal once, when SuperLU factorises in this order.

    It is given the matrix's pattern, with values that need no pivoting and never cancel.
    """
    entries, place = _entries(matrix), np.argsort(order)
    if len(order) == 0:
        return 0
    ends = place[entries.row], place[entries.col]
    pattern = csc_array((np.ones(len(ends[0])), ends), shape=entries.shape)
    dominant = csc_array(diags_array(pattern.sum(axis=0) * (1 + 1e-6) + 1e-6) - pattern)
    factors = splu(dominant, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return int(factors.L.count_nonzero() + factors.U.count_nonzero()) - len(order)


def _entries(matrix: Any) -> coo_array:
    if not issparse(matrix):
        raise InputError(f"the matrix must be a SciPy sparse matrix, not {type(matrix).__name__}")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix must be square, not of shape {matrix.shape}")
    return coo_array(matrix)
