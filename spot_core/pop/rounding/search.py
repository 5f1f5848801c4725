"""Refining extracted points until one meets the bound."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from spot_core.arrays import Floats
from spot_core.pop.refinement.local import LocalSolver, Point
from spot_core.pop.rounding.extraction import Extraction

Method = Literal["auto", "naive", "gns", "ordered"]
_THRESHOLDS = (1e-2, 1e-5)
_PENALTIES = (1e3, 30.0, 1.0)
_GAIN = 0.01  # of the gap, which earns half as many tries again
_OVERTIME = 4  # times the tries, at most


class Rounded(NamedTuple):
    """The best point, all that attain the bound, and whether they came from flat matrices."""

    best: Point
    minimizers: list[Point]
    flat: bool

    def including(self, point: Point) -> "Rounded":
        """Return the same, but with another point as the best if it is better."""
        return self._replace(best=min(self.best, point, key=lambda one: one.rank))


def round_moments(
    extraction: Extraction, local: LocalSolver, bound: float, method: Method, tries: int
) -> Rounded:
    """Refine the points that a method extracts.

    "auto" tries each method in turn until the gap closes. Then come random starts: samples of the
    moments, and the best point so far with a part of it drawn again. They go on past `tries`
    while they still narrow the gap.
    """

    def attains(point: Point) -> bool:
        return local.attains(bound, point)

    def best() -> Point:
        return min(points, key=lambda point: point.rank)

    atoms = extraction.flat() if method == "auto" else []
    points = [local.refine(atom, _PENALTIES[0]) for atom in atoms]
    flat = any(map(attains, points))
    for start in () if flat else _starts(extraction, method):
        points += [local.refine(start, penalty) for penalty in _PENALTIES]
        if attains(best()):
            break
    random, last = np.random.default_rng(0), tries
    for number in range(_OVERTIME * tries if method == "auto" else 0):
        before = best()
        if attains(before) or number >= last:
            break
        is_fresh = number < tries / 4 or not before.feasible
        start = extraction.sample(random, None if is_fresh else before.x)
        points.append(local.refine(start, _PENALTIES[number % len(_PENALTIES)]))
        if before.value - best().value > _GAIN * abs(before.value - bound):
            last = max(last, number + tries // 2)

    minimizers: list[Point] = []
    for point in sorted(filter(attains, points), key=lambda point: point.value):
        if not any(local.same(point.x, other.x) for other in minimizers):
            minimizers.append(point)
    places = [extraction.frame.from_user(point.x).round(4).tolist() for point in minimizers]
    order = sorted(range(len(places)), key=places.__getitem__)
    return Rounded(best(), [minimizers[number] for number in order], flat)


def _starts(extraction: Extraction, method: Method) -> Iterator[Floats]:
    if method in ("auto", "ordered"):
        yield from map(extraction.ordered, _THRESHOLDS)
    if method in ("auto", "gns"):
        yield extraction.heaviest(_THRESHOLDS[0])
    if method in ("auto", "naive"):
        yield extraction.naive()
