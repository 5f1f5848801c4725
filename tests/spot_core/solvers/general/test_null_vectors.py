"""Rows that say X·v = 0."""

import numpy as np
import pytest

from spot_core.sdp import triangle
from spot_core.sdpa import parse_sdpa
from spot_core.solvers.general.null_vectors import NullVectors
from spot_core.solvers.general.solver import GeneralSolver
from spot_core.solvers.interface import SolveOptions, Status
from tests.spot_core.solvers.general.programs import (
    coefficients,
    dual_violation,
    primal_violation,
    program,
)


def least_eigenvalue_across(cost, rows):
    """min ⟨C, X⟩ with trace X = 1 and ⟨row, X⟩ = 0, beside a scalar and a block that cost 1."""
    size = len(cost)
    a = [[0, 0, *coefficients(row)] for row in rows] + [[0, 0, *coefficients(np.eye(size))]]
    a.append([1, 1, *np.zeros(len(triangle(size)[0]))])
    return program([1, 2, *coefficients(cost)], a, [0] * len(rows) + [1, 1], 0, 1, (1, size))


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_is_the_least_eigenvalue_across_the_vector(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 9))
    cost, vector = rng.normal(size=(size, size)), rng.normal(size=size)
    cost += cost.T
    vector[rng.permutation(size)[: rng.integers(size - 1)]] = 0.0
    row = rng.choice([-3.0, 0.01]) * np.outer(vector, vector)
    sdp = least_eigenvalue_across(cost, [row] * int(rng.integers(1, 3)))
    assert NullVectors(sdp).reduced.block_sizes == (1, size - 1)

    across = np.linalg.svd(vector[None])[2][1:]
    optimum = 1 + np.linalg.eigvalsh(across @ cost @ across.T)[0]
    found = GeneralSolver(sdp).solve(SolveOptions(1e-7))
    assert found.status is Status.SOLVED
    assert [sdp.c @ found.x, sdp.b @ found.y] == pytest.approx([optimum] * 2, abs=1e-6)
    assert sdp.a @ found.x == pytest.approx(sdp.b, abs=1e-6)
    assert primal_violation(sdp, found.x) <= 1e-9
    assert dual_violation(sdp, sdp.c - found.y @ sdp.a) <= 1e-6


@pytest.mark.parametrize("row", [[[1, 1], [1, 0.999999]], [[1, 1], [1, -1]], [[0, 1], [1, 0]]])
def test_an_indefinite_row_is_left_alone(row):
    sdp = least_eigenvalue_across(np.eye(2), [np.array(row, dtype=float)])
    assert NullVectors(sdp).reduced is sdp


@pytest.mark.parametrize("squares", [(1, 2), (1, 1, 9)])
def test_a_ray_proves_that_vectors_of_these_lengths_cannot_sum_to_zero(squares):
    size = len(squares)
    rows = [*map(coefficients, [np.ones((size, size)), *map(np.diag, np.eye(size))])]
    sdp = program(np.zeros_like(rows[0]), rows, [0, *squares], sizes=(size,))
    found = GeneralSolver(sdp).solve(SolveOptions())
    assert found.status is Status.INFEASIBLE
    assert sdp.b @ found.y == pytest.approx(1)
    assert dual_violation(sdp, -found.y @ sdp.a) <= 1e-7


def test_graph_partitioning_gives_the_value_that_csdp_and_sdpa_agree_on(shared_data):
    sdp = parse_sdpa((shared_data / "sdplib" / "gpp100.dat-s").read_text())
    found = GeneralSolver(sdp).solve(SolveOptions(1e-7))
    assert found.status is Status.SOLVED
    assert found.primal_objective == pytest.approx(44.94355, abs=1e-5)
