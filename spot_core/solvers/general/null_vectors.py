"""Facial reduction by rows ⟨v·vᵀ, X⟩ = 0, as in graph partitioning, which leave X no interior.

Such a row says X·v = 0. So X = V·Z·Vᵀ with a Z ⪰ 0 of one order less, where V is the identity
without a pivot's column, and with −v/v_pivot in the pivot's row.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spot_core.arrays import Floats
from spot_core.sdp import Sdp, coefficient_matrix, entry_numbers, triangle
from spot_core.solvers.general.elimination import significant_product

_RANK_ONE = 1e-14  # how nearly, relative to the largest entry
_SLACK = 1e-8  # the square root of the rounding: a multiplier grows as its inverse


class _Null(NamedTuple):
    """A row whose matrix, in its only block, is weight·v·vᵀ, with v[pivot] = 1."""

    row: int
    weight: float
    vector: Floats
    pivot: int

    @property
    def rest(self) -> Floats:
        return np.delete(self.vector, self.pivot)


class NullVectors:
    """An equivalent program without one such row of each block, and the way back.

    Attributes:
        reduced: The program itself, if it has no such row or there is to be no `search`.
    """

    def __init__(self, sdp: Sdp, search: bool = True) -> None:
        self._sdp = self.reduced = sdp
        self._nulls = _find(sdp) if search else {}
        if not self._nulls:
            return
        maps, sizes = [sparse.eye_array(sdp.free + sdp.nonnegative)], list(sdp.block_sizes)
        for block, size in enumerate(sdp.block_sizes):
            null = self._nulls.get(block)
            maps.append(_expansion(null) if null else sparse.eye_array(size * (size + 1) // 2))
            sizes[block] -= null is not None
        self._expand = sparse.block_diag(maps, format="csr")
        self._kept = np.delete(np.arange(len(sdp.b)), [null.row for null in self._nulls.values()])
        a, c = significant_product(sdp.a[self._kept], self._expand), sdp.c @ self._expand
        self.reduced = Sdp(c, a, sdp.b[self._kept], sdp.free, sdp.nonnegative, tuple(sizes))

    def restore(self, x: Floats, y: Floats, weight: float) -> tuple[Floats, Floats]:
        """Return the original's x and y, for a point (weight 1) or a ray (weight 0)."""
        if not self._nulls:
            return x, y
        sdp, duals = self._sdp, np.zeros(len(self._sdp.b))
        duals[self._kept] = y
        slack = weight * sdp.c - duals @ sdp.a
        for block, null in self._nulls.items():
            own = slack[sdp.block_starts[block] : sdp.block_starts[block + 1]]
            duals[null.row] = -_lack(coefficient_matrix(own, len(null.vector)), null) / null.weight
        return self._expand @ x, duals


def _find(sdp: Sdp) -> dict[int, _Null]:
    """Return such a row for each block that has one. A lone diagonal entry does not count."""
    a, nulls = sdp.a, {}
    counts = np.diff(a.indptr)
    is_triangle = np.sqrt(8 * counts + 1) % 1 == 0
    rows = np.flatnonzero((sdp.b == 0) & (counts > 1) & is_triangle)
    ends = a.indices[a.indptr[rows]], a.indices[a.indptr[rows + 1] - 1]
    first, last = (np.searchsorted(sdp.block_starts, end, side="right") - 1 for end in ends)
    is_local = (first == last) & (first >= 0)
    for row, block in zip(rows[is_local].tolist(), first[is_local].tolist(), strict=True):
        if block not in nulls and (null := _as_rank_one(sdp, row, block)):
            nulls[block] = null
    return nulls


def _as_rank_one(sdp: Sdp, row: int, block: int) -> _Null | None:
    size, span = sdp.block_sizes[block], slice(*sdp.a.indptr[row : row + 2])
    places, (rows, columns) = sdp.a.indices[span] - sdp.block_starts[block], triangle(size)
    if places.min() < 0 or places.max() >= len(rows):
        return None
    if (diagonal := np.sum(rows[places] == columns[places])) * (diagonal + 1) != 2 * len(places):
        return None
    coefficients = np.zeros(len(rows))
    np.add.at(coefficients, places, sdp.a.data[span])
    matrix = coefficient_matrix(coefficients, size)
    pivot = int(np.argmax(np.abs(matrix.diagonal())))
    if not (weight := matrix[pivot, pivot]):
        return None
    vector = matrix[pivot] / weight
    is_rank_one = np.abs(matrix / weight - np.outer(vector, vector)).max() <= _RANK_ONE
    return _Null(row, weight, vector, pivot) if is_rank_one else None


def _expansion(null: _Null) -> sparse.csr_array:
    """Return the map from Z's stored entries to those of X = V·Z·Vᵀ."""
    size, rest = len(null.vector), null.rest
    others, numbers = np.delete(np.arange(size), null.pivot), entry_numbers(size)
    i, j = triangle(size - 1)
    beside, apart = numbers[null.pivot, others], i != j
    parts = (
        (numbers[others[i], others[j]], np.ones(len(i))),
        (beside[i], -rest[j]),
        (beside[j], -rest[i] * apart),
        (np.full(len(i), numbers[null.pivot, null.pivot]), rest[i] * rest[j] * (1 + apart)),
    )
    targets, values = map(np.concatenate, zip(*parts, strict=True))
    sources, used = np.tile(np.arange(len(i)), len(parts)), values != 0
    shape = size * (size + 1) // 2, len(i)
    return sparse.csr_array((values[used], (targets[used], sources[used])), shape=shape)


def _lack(slack: Floats, null: _Null) -> float:
    """Return the t that makes S + t·v·vᵀ semidefinite, given that Vᵀ·S·V is.

    By Schur's complement t = gᵀ·(Vᵀ·S·V + ε·I)⁻¹·g − S_pp, where g is Vᵀ times the pivot's column.
    The dual optimum is seldom attained, so without ε it would be infinite.
    """
    basis = np.insert(np.eye(len(null.rest)), null.pivot, -null.rest, axis=0)
    values, vectors = np.linalg.eigh(basis.T @ slack @ basis)
    column = slack[null.pivot] @ basis @ vectors
    margin = _SLACK * np.linalg.norm(column) + np.finfo(float).tiny
    return float(column**2 @ (1 / (np.abs(values) + margin)) - slack[null.pivot, null.pivot])
