"""The general solver: pose, presolve, iterate, and carry the result back."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
from threadpoolctl import ThreadpoolController

from spot_core.arrays import Floats
from spot_core.errors import ModelError
from spot_core.sdp import Sdp
from spot_core.solvers.general.embedding import Embedding
from spot_core.solvers.general.forms import pose
from spot_core.solvers.general.memory import estimate_memory, require_room
from spot_core.solvers.general.null_vectors import NullVectors
from spot_core.solvers.general.presolve import Presolve
from spot_core.solvers.general.progress import Outcome, Progress, Referee
from spot_core.solvers.interface import Solution, SolveOptions, Status, measure

__all__ = ["GeneralSolver", "Progress", "estimate_memory"]

_SWAPPED = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}
_LARGEST = 1e100
_LEEWAY = 10.0  # by which undoing the presolve may enlarge a solved program's residuals


class GeneralSolver:
    """A sparse primal-dual interior-point method, on one thread.

    A solve that is cut short or stalls returns its best iterate. An infeasible one returns a y
    with b·y = 1 and −Aᵀ·y ∈ K*, and an unbounded one an x ∈ K with c·x = −1 and A·x = 0, unless
    the linear equations alone contradict each other: then both are zero.

    Args:
        sdp: The program.
        progress: Called with the starting point and after each iteration.

    Raises:
        ModelError: The program cannot fit in memory, or holds a number that is not finite.
    """

    name = "general"

    def __init__(self, sdp: Sdp, progress: Callable[[Progress], object] | None = None) -> None:
        require_room(sdp)
        self._sdp, self._progress = _checked(sdp), progress

    def solve(
        self, options: SolveOptions, b: Floats | None = None, c: Floats | None = None
    ) -> Solution:
        """Solve, with this right-hand side and cost in place of the program's own."""
        began = time.perf_counter()
        b, c = self._sdp.numbers(b, c)
        sdp = _checked(replace(self._sdp, b=b, c=c))
        # NumPy and SciPy each bring a pool of threads, and the two would fight for the cores.
        with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            form = pose(sdp)
            face, presolve = _reduced(form.posed)
            if presolve.verdict is None:
                iterate, referee = Embedding(presolve.reduced), Referee(presolve, options)
                ready = time.perf_counter()
                outcome, iterations = self._iterate(iterate, referee, form.swapped, began)
            else:
                nothing = np.zeros_like(presolve.reduced.c), np.zeros_like(presolve.reduced.b)
                outcome, iterations = Outcome(presolve.verdict, *nothing, 0.0), 0
                ready = time.perf_counter()
            status, x, y, weight = outcome
            x, y = face.restore(*presolve.restore(x, y, weight), weight)
            x, y, s = form.restore(x, y, weight)

        measures = measure(sdp, b, c, x, y, s)
        if status is Status.SOLVED and not max(measures[2:]) <= _LEEWAY * options.tolerance:
            status = Status.STALLED
        if form.swapped:
            status = _SWAPPED.get(status, status)
        times = (ready - began, time.perf_counter() - ready)
        return Solution(status, x, y, *measures, iterations, *times)

    def _iterate(
        self, iterate: Embedding, referee: Referee, swapped: bool, began: float
    ) -> tuple[Outcome, int]:
        for iteration in count():
            progress = referee.observe(iterate, iteration, time.perf_counter() - began)
            if self._progress is not None:
                self._progress(progress.swapped() if swapped else progress)
            status = referee.verdict(progress)
            if status is not None or not iterate.step(referee.accuracy):
                break
        return referee.outcome(status or Status.STALLED), iteration


def _reduced(sdp: Sdp) -> tuple[NullVectors, Presolve]:
    face = NullVectors(sdp)
    presolve = Presolve(face.reduced)
    if presolve.verdict is not None and face.reduced is not sdp:  # that verdict would have no ray
        return NullVectors(sdp, search=False), Presolve(sdp)
    return face, presolve


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the loaded libraries once, which takes longer than a small solve."""
    return ThreadpoolController()


def _checked(sdp: Sdp) -> Sdp:
    for name, values in (("A", sdp.a.data), ("b", sdp.b), ("c", sdp.c)):
        largest = np.abs(values).max(initial=0.0)
        if not largest < _LARGEST:
            raise ModelError(f"{name} holds {largest:g}; give finite numbers below {_LARGEST:g}")
    return sdp
