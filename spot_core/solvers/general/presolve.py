"""Reduction of a program to independent rows on blocks alone.

The dual is a matrix inequality in y, and each free variable is an equality on y. The equalities
are solved and put in; what that leaves singular in the blocks is cut away; and the rows that then
depend on others are dropped. Each step is exact, and is undone for both x and y.
"""

import numpy as np
from numpy.linalg import norm
from scipy import sparse

from spot_core.arrays import Floats, Indices
from spot_core.sdp import Sdp
from spot_core.solvers.general.balance import Balance
from spot_core.solvers.general.elimination import Elimination, significant_product
from spot_core.solvers.general.faces import independent_entries
from spot_core.solvers.general.terms import incidence, list_entries
from spot_core.solvers.interface import Status

_PEELING_ROUNDS = 30


class Presolve:
    """An equivalent program, and the way back from its points.

    Attributes:
        reduced: It is balanced, and has independent rows, no scalars, and blocks in rising order.
        verdict: Infeasible or unbounded, if the linear equations alone say so.
        objective_unit: An objective of the original is this times its own, plus `offset`.
        primal_weights: They turn its b − A·x into the original's, over 1 + ‖b‖.
        dual_weights: They turn its c − Aᵀ·y − s into the original's, over 1 + ‖c‖.
    """

    def __init__(self, original: Sdp) -> None:
        self._before = before = Balance(original)
        sdp = before.balanced
        sizes = np.array((1,) * sdp.nonnegative + sdp.block_sizes, dtype=np.int64)
        # With the cost as a last row, the dual slack is −(y, 1)ᵀ·affine.
        affine = sparse.vstack([sdp.a, sparse.csr_array(-sdp.c[None])], format="csr")
        conic, gains, self._equalities = affine, np.append(sdp.b, 0.0), None
        kept = np.arange(len(sdp.b))
        if sdp.free:
            conic = affine[:, sdp.free :]
            equations = affine[:, : sdp.free].T.tocsr()
            self._equalities = Elimination(equations, _spread(conic[:-1], sizes))
            self._solutions = solutions = self._equalities.solutions()
            conic = significant_product(solutions.T.tocsr(), conic)
            gains = significant_product(sparse.csr_array(gains[None]), solutions).toarray()[0]
            kept = np.delete(kept, self._equalities.columns)

        entries, sizes = independent_entries(conic, sizes)
        conic = conic[:, entries]
        rows, consistent = _independent_rows(conic[:-1], gains[:-1])
        self._entries, self._rows, self._unknowns = sdp.free + entries, rows, len(kept)

        cost, orders = -conic[-1:].toarray()[0], tuple(sizes.tolist())
        self._after = after = Balance(Sdp(cost, conic[rows], gains[rows], 0, 0, orders))
        self.reduced = after.balanced
        self.verdict = (
            None if not self._equalities or self._equalities.consistent else Status.UNBOUNDED
        )
        if not consistent:
            self.verdict = Status.INFEASIBLE

        self.objective_unit = before.objective_unit * after.objective_unit
        self.offset = before.objective_unit * float(gains[-1])
        self.primal_weights = before.b_unit[kept[rows]] * after.b_unit / (1 + norm(original.b))
        self.dual_weights = before.c_unit[self._entries] * after.c_unit / (1 + norm(original.c))

    def restore(self, x: Floats, y: Floats, weight: float) -> tuple[Floats, Floats]:
        """Return the original's x and y, for a point (weight 1) or a ray (weight 0)."""
        sdp = self._before.balanced
        full = np.zeros(len(sdp.c))
        full[self._entries] = x * self._after.x_unit
        duals = np.zeros(self._unknowns)
        duals[self._rows] = y * self._after.y_unit
        if self._equalities:
            full[: sdp.free] = self._equalities.multipliers(weight * sdp.b - sdp.a @ full)
            duals = (self._solutions @ np.append(duals, weight))[:-1]
        return full * self._before.x_unit, duals * self._before.y_unit


def _spread(conic: sparse.csr_array, sizes: Indices) -> Floats:
    """Measure how widely each y is used. Solving for the least used keeps the blocks local."""
    counts = incidence(conic, list_entries(sizes).blocks, len(sizes))
    return (counts.sign() @ sizes.astype(float) ** 2) * counts.sum(axis=1) + 1e-6


def _independent_rows(a: sparse.csr_array, b: Floats) -> tuple[Indices, bool]:
    """Return a basis of the rows of A, and whether A·x = b has a solution."""
    # A row with a column to itself depends on no other. That settles nearly all of a relaxation.
    owners, columns = np.arange(len(b)).repeat(np.diff(a.indptr)), a.indices
    is_doubtful = np.ones(len(b), dtype=bool)
    for _ in range(_PEELING_ROUNDS):
        settled = owners[np.bincount(columns, minlength=1)[columns] == 1]
        if not len(settled):
            break
        is_doubtful[settled] = False
        owners, columns = owners[is_doubtful[owners]], columns[is_doubtful[owners]]
    if not len(doubtful := np.flatnonzero(is_doubtful)):
        return np.arange(len(b)), True
    equations = sparse.hstack([a[doubtful], sparse.csr_array(-b[doubtful, None])], format="csr")
    found = Elimination(equations, np.ones(a.shape[1]))
    return np.setdiff1d(np.arange(len(b)), np.delete(doubtful, found.rows)), found.consistent
