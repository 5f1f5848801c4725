"""How long the random starts go on."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from spot_core.pop.refinement.local import Point
from spot_core.pop.rounding.search import round_moments


@pytest.mark.parametrize(("gains", "samples"), [(0, 20), (17, 26), (1000, 80)])
def test_random_starts_go_on_while_they_narrow_the_gap(gains, samples):
    """Each of the first `gains` samples is 2 % better than the last, and the rest are not."""
    drawn, start = count(1), np.zeros(1)
    extraction = SimpleNamespace(
        flat=list,
        ordered=lambda _: start,
        heaviest=lambda _: start,
        naive=lambda: start,
        sample=lambda *_: np.array([next(drawn)]),
    )
    local = SimpleNamespace(
        attains=lambda *_: False,
        refine=lambda x, _: Point(x, 0.98 ** min(x[0], gains), 0.0, True),
    )
    best = round_moments(extraction, local, 0.0, "auto", tries=20).best
    assert next(drawn) - 1 == samples
    assert best.value == pytest.approx(0.98 ** min(gains, samples))
