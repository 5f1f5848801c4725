"""Sparse Gaussian elimination that finds dependent equations and solves the others."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from spot_core.arrays import Floats, Indices
from spot_core.jit import entry_point, kernel
from spot_core.solvers.general.memory import require_memory
from spot_core.solvers.general.tournament import Tournament, empty_tournament, first, set_key

CANCELLED = 1e-12  # a sum this small beside its largest term is taken for zero
_DEPENDENT = 1e-10  # and so is what remains of an equation, beside the equation
_GROWTH = 1e3  # caps a term beside its row, or the estimates would compound from row to row
_CONTRADICTION = 1e-8
_LEAST_PIVOT = 1e-2  # beside the largest coefficient of its equation


class _Rows(NamedTuple):
    """Sparse rows, with the largest term that went into each value, which sets its error."""

    starts: Indices
    columns: Indices
    values: Floats
    terms: Floats


class _Sum(NamedTuple):
    """A sum of sparse rows, held densely. A column is in `columns` if its term is not zero."""

    columns: Indices
    values: Floats
    terms: Floats


class _Pivots(NamedTuple):
    """Each step's equation and unknown, and each unknown's step or −1."""

    rows: Indices
    columns: Indices
    steps: Indices


def significant_product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Multiply, leaving out the entries that are only what rounding left of a cancellation."""
    product = left @ right
    significant = (abs(product) - CANCELLED * (abs(left) @ abs(right))) > 0
    return sparse.csr_array(product.multiply(significant))


class Elimination:
    """The factors L·U of the independent equations of E·(u, 1) = 0.

    Args:
        equations: E, whose last column holds the constants.
        costs: How undesirable it is to solve for each unknown, apart from the fill that this
            causes among the equations.

    Attributes:
        rows: The independent equations.
        columns: The unknown that each is solved for.
        consistent: Whether the other equations follow from them.
    """

    def __init__(self, equations: sparse.csr_array, costs: Floats) -> None:
        self._count, self._width = count, width = equations.shape
        starts, columns = equations.indptr.astype(np.int64), equations.indices.astype(np.int64)
        given = _Rows(starts, columns, equations.data, np.abs(equations.data))
        costs = costs * (1.0 + np.bincount(columns, minlength=width)[:-1]) ** 2
        rank, room = -1, 4 * equations.nnz + 16
        while rank < 0:
            order = np.argsort(np.diff(starts), kind="stable")
            lower, self._upper = _empty_rows(count, room), _empty_rows(count, room)
            pivots = _Pivots(np.empty_like(order), np.empty_like(order), np.full(width, -1))
            work = _empty_sum(width), empty_tournament(count)
            rank, self.consistent = _factor(given, order, costs, lower, self._upper, pivots, *work)
            room *= 4
        self.rows, self.columns = pivots.rows[:rank], pivots.columns[:rank]
        self._pivots = _Pivots(self.rows, self.columns, pivots.steps)
        self._lower_transposed = _matrix(lower, rank, rank).T.tocsr()
        self._upper_transposed = _matrix(self._upper, rank, width)[:, self.columns].T.tocsr()

    def solutions(self) -> sparse.csr_array:
        """Return T such that the solutions are (u, 1) = T·(z, 1), z being the unknowns left."""
        rank, done, room = len(self.rows), False, 4 * int(self._upper.starts[len(self.rows)]) + 16
        while not done:
            solved = _empty_rows(rank, room)
            done = _substitute(self._upper, self._pivots, solved, _empty_sum(self._width))
            room *= 4
        left = np.flatnonzero(self._pivots.steps < 0)
        stacked = sparse.vstack(
            [_matrix(solved, rank, self._width)[:, left], sparse.eye_array(len(left))], format="csr"
        )
        return stacked[np.argsort(np.concatenate([self.columns[::-1], left]))]

    def multipliers(self, target: Floats) -> Floats:
        """Return w such that Eᵀ·w equals `target` at the unknowns that were solved for."""
        weights = np.zeros(self._count)
        if len(self.rows):
            half = spsolve_triangular(
                self._upper_transposed, target[self.columns], unit_diagonal=True
            )
            weights[self.rows] = spsolve_triangular(self._lower_transposed, half, lower=False)
        return weights


def _empty_rows(count: int, room: int) -> _Rows:
    require_memory(24 * room, "eliminating the equalities")
    starts = np.zeros(count + 1, dtype=np.int64)
    return _Rows(starts, np.empty(room, dtype=np.int64), np.empty(room), np.empty(room))


def _empty_sum(width: int) -> _Sum:
    return _Sum(np.empty(width, dtype=np.int64), np.zeros(width), np.zeros(width))


def _matrix(rows: _Rows, count: int, width: int) -> sparse.csr_array:
    end = rows.starts[count]
    columns, starts = rows.columns[:end].astype(np.int32), rows.starts[: count + 1].astype(np.int32)
    return sparse.csr_array((rows.values[:end].copy(), columns, starts), shape=(count, width))


@entry_point
def _factor(
    given: _Rows,
    order: Indices,
    costs: Floats,
    lower: _Rows,
    upper: _Rows,
    pivots: _Pivots,
    total: _Sum,
    queue: Tournament,
) -> tuple[int, bool]:
    """Return the rank, or −1 for want of room, and whether the equations are consistent.

    An equation that reduces to a long one waits for a later pass, as shorter ones may yet shorten
    it or replace it.
    """
    rank, consistent, constant = 0, True, len(costs)
    waiting, longest = len(order), 1
    while waiting:
        rows, waiting = order[:waiting], 0
        for row in rows:
            if lower.starts[rank] + rank >= len(lower.values):
                return -1, False
            length, count, end, largest = given.starts[row + 1] - given.starts[row] - 1, 0, 0, 0.0
            if length <= longest:
                count = _add_row(total, 0, given, row, 1.0, 1.0)
                _, scale = _extent(total, count, constant)
                count, end = _reduce(total, count, lower, upper, pivots, rank, queue)
                length, largest = _extent(total, count, constant)
                if largest <= _DEPENDENT * scale:
                    allowed = _CONTRADICTION * max(scale if scale else 1.0, total.terms[constant])
                    consistent &= abs(total.values[constant]) <= allowed
                    length = 0
            if length > longest:
                order[waiting] = row
                waiting += 1
            elif length:
                column = _choose_pivot(total, count, costs, largest)
                pivot, total.values[column] = total.values[column], 0.0
                lower.starts[rank + 1] = _put(lower, end, rank, pivot, 0.0)
                if not _store(total, count, upper, rank, pivot, total.terms[column]):
                    return -1, False
                pivots.rows[rank], pivots.columns[rank], pivots.steps[column] = row, column, rank
                rank += 1
            _clear(total, count)
        longest += longest // 2 + 1
    return rank, consistent


@kernel
def _reduce(
    total: _Sum,
    count: int,
    lower: _Rows,
    upper: _Rows,
    pivots: _Pivots,
    rank: int,
    queue: Tournament,
) -> tuple[int, int]:
    """Subtract earlier rows until no pivot is left; return the sum's length and where L ends."""
    seen, end = 0, lower.starts[rank]
    while True:
        for column in total.columns[seen:count]:
            if pivots.steps[column] >= 0:
                set_key(queue, pivots.steps[column], float(pivots.steps[column]))
        seen, step = count, first(queue)
        if step < 0:
            return count, end
        set_key(queue, step, np.inf)
        column = pivots.columns[step]
        if _significant(total, column):
            end = _put(lower, end, step, total.values[column], 0.0)
            count = _add_row(total, count, upper, step, -total.values[column], total.terms[column])
        total.values[column] = 0.0


@kernel
def _choose_pivot(total: _Sum, count: int, costs: Floats, largest: float) -> int:
    best, least = -1, np.inf
    for column in total.columns[:count]:
        share = abs(total.values[column]) / largest
        if column < len(costs) and share >= _LEAST_PIVOT and _significant(total, column):
            cost = costs[column] / np.sqrt(share)
            if cost < least:
                best, least = column, cost
    return best


@entry_point
def _substitute(upper: _Rows, pivots: _Pivots, solved: _Rows, total: _Sum) -> bool:
    """Write each pivot, the last one first, in the unknowns left; False for want of room."""
    last = len(pivots.rows) - 1
    for step in range(last, -1, -1):
        count = 0
        for at in range(upper.starts[step], upper.starts[step + 1]):
            column, value, term = upper.columns[at], -upper.values[at], upper.terms[at]
            if pivots.steps[column] < 0:
                count = _add(total, count, column, value, term)
            else:
                count = _add_row(total, count, solved, last - pivots.steps[column], value, term)
        if not _store(total, count, solved, last - step, 1.0, 1.0):
            return False
        _clear(total, count)
    return True


@kernel
def _add(total: _Sum, count: int, column: int, value: float, term: float) -> int:
    if total.terms[column] == 0:
        total.columns[count] = column
        count += 1
    total.values[column] += value
    total.terms[column] = max(total.terms[column], term, 1e-300)
    return count


@kernel
def _add_row(total: _Sum, count: int, rows: _Rows, row: int, factor: float, term: float) -> int:
    for at in range(rows.starts[row], rows.starts[row + 1]):
        largest = max(abs(factor) * rows.terms[at], term * abs(rows.values[at]))
        count = _add(total, count, rows.columns[at], factor * rows.values[at], largest)
    return count


@kernel
def _significant(total: _Sum, column: int) -> bool:
    return abs(total.values[column]) > CANCELLED * total.terms[column]


@kernel
def _extent(total: _Sum, count: int, constant: int) -> tuple[int, float]:
    """Return how many unknowns the sum holds, and its largest coefficient."""
    length, largest = 0, 0.0
    for column in total.columns[:count]:
        if column != constant and _significant(total, column):
            length, largest = length + 1, max(largest, abs(total.values[column]))
    return length, largest


@kernel
def _store(total: _Sum, count: int, rows: _Rows, row: int, divisor: float, term: float) -> bool:
    """Write the sum, divided, as a row; False for want of room."""
    end = rows.starts[row]
    if end + count > len(rows.values):
        return False
    ceiling = _GROWTH * max(1.0, _extent(total, count, -1)[1] / abs(divisor))
    for column in total.columns[:count]:
        if _significant(total, column):
            value = total.values[column] / divisor
            largest = max(total.terms[column], term * abs(value)) / abs(divisor)
            end = _put(rows, end, column, value, min(largest, ceiling))
    rows.starts[row + 1] = end
    return True


@kernel
def _put(rows: _Rows, at: int, column: int, value: float, term: float) -> int:
    rows.columns[at], rows.values[at], rows.terms[at] = column, value, term
    return at + 1


@kernel
def _clear(total: _Sum, count: int) -> None:
    for column in total.columns[:count]:
        total.values[column] = total.terms[column] = 0.0
