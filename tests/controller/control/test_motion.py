import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.control.guidance import Guidance
from controller.control.helm import Helm
from controller.control.limits import place_problem, reachable_points
from controller.control.motion import Aim, Reference
from controller.control.smoothing import smooth_path
from controller.control.steering import GREATEST_SLANT, steer
from controller.control.travel import Travel
from controller.estimation.estimator import Belief
from controller.settings import Settings
from workcell import Pose
from workcell.pushing import contact_velocity, cross, yielding

SETTINGS = Settings()
BLOCK, PUSHER, JERK = SETTINGS.block, SETTINGS.pusher, SETTINGS.motion.max_jerk
FACES = SETTINGS.planner.faces(BLOCK, PUSHER)
seeds = st.integers(0, 10**6)


def replan(path_from, start, cycles, period=1 / 30):
    """Yield each cycle's path, replaced after a frame as in the loop."""
    reference = Reference(0.0, start, np.zeros(3))
    for _ in range(cycles):
        path = path_from(reference)
        yield path
        reference = Reference(path.start + period, *path.sample(path.start + period))


def first_path(aim, start):
    return smooth_path(aim, start, None, PUSHER, JERK).path


@given(seeds)
def test_paths_keep_the_limits_the_jerk_and_the_floor_however_the_aim_jumps(seed):
    rng = np.random.default_rng(seed)
    aims = [
        Aim(
            np.append(rng.uniform(-0.2, 0.2, 2), rng.choice([0.0125, 0.062])),
            rng.uniform(0.02, 0.4),
        )
        for _ in range(6)
    ]
    sequence, made = (aim for aim in aims for _ in range(6)), [None]

    def path_from(start):
        made.append(smooth_path(next(sequence), start, made[-1], PUSHER, JERK))
        return made[-1].path

    period, velocities = rng.uniform(0.02, 0.05), []
    paths = list(replan(path_from, np.array([0.0, 0.0, 0.062]), 36, period))
    for path in paths:
        changes = np.diff(path.velocities, axis=0) / path.period
        assert np.linalg.norm(path.velocities, axis=1).max() <= PUSHER.max_speed
        assert np.linalg.norm(changes, axis=1).max() <= PUSHER.max_acceleration
        assert not path.velocities[-1].any()
        assert path.positions[:, 2].min() >= PUSHER.push_height
    for time in np.arange(0.0, 35 * period, 0.01):
        velocities.append(paths[int(time / period)].sample(time)[1])
    assert np.linalg.norm(np.diff(velocities, 2, axis=0), axis=1).max() / 0.01**2 <= JERK


@pytest.mark.parametrize("lift", [0.05, 0.0])
@pytest.mark.parametrize("origin", range(0, len(FACES), 2))
def test_the_way_from_one_contact_to_any_other_never_meets_the_block(origin, lift):
    settings = Settings(pusher={"lift": lift})
    guidance, travel = Guidance(settings, settings.table), Travel(settings)
    rng, pose = np.random.default_rng(origin), Pose(0.1, 0.0, 0.7)
    belief = Belief(pose, pose, PUSHER.radius, BLOCK.friction)
    for face in FACES:
        first, lever, helm = FACES[origin], rng.choice(face.levers), Helm(settings, travel)
        touching = first.point(rng.choice(first.levers)) - PUSHER.radius * np.array(first.normal)
        start = np.append(pose.to_parent(touching), PUSHER.push_height)
        end = travel.landing(pose, face.point(lever), np.array(face.normal))

        def path_from(start, end=end, helm=helm):
            return helm.path(travel.towards(pose, start, end), start, pose, may_touch=False)

        for path in replan(path_from, start, 110):
            assert lift or (path.positions[:, 2] == PUSHER.push_height).all()
            # The whole path, as it would run out if the controller died now.
            for point in path.positions[path.positions[:, 2] <= BLOCK.height][::2]:
                assert BLOCK.shape.nearest(pose.to_local(point[:2]))[1] >= PUSHER.radius - 1e-9
            if guidance.is_ready(belief, path.origin, face, lever, 2 * PUSHER.clearance, end):
                break
        else:
            pytest.fail(f"the pusher did not reach {face} in 3.6 s")


def test_a_descent_on_the_block_is_recognised():
    travel, down = Travel(SETTINGS), np.array([0.0, 0.0, -0.1])
    for x, lands in [(0.0, True), (0.03, True), (0.04, False)]:
        start = Reference(0.0, np.array([x, -0.08, 0.045]), down)
        assert travel.lands(Pose(), first_path(Aim(np.array([x, -0.08, 0.012])), start)) is lands


def test_a_path_that_would_meet_an_obstacle_is_refused():
    settings = Settings(table={"obstacles": [{"x": 0.05, "y": 0.0, "radius": 0.01}]})
    for x, refused in [(-0.02, False), (0.0, True)]:
        start = Reference(0.0, np.array([x, 0.0, 0.062]), np.array([0.24, 0.0, 0.0]))
        path = first_path(Aim(np.array([0.3, 0.0, 0.062])), start)
        problem = place_problem(reachable_points(path, PUSHER.max_acceleration), settings)
        assert (problem is not None) is refused


@given(seeds)
def test_a_block_yields_to_a_sticking_pusher_exactly_and_to_a_sliding_one_along_the_normal(seed):
    rng = np.random.default_rng(seed)
    arm, normal = complex(*rng.uniform(-0.05, 0.05, 2)), np.exp(1j * rng.uniform(0, 7))
    force = normal * complex(1.0, rng.uniform(-0.3, 0.3))
    motion = contact_velocity(arm, force, 0.067)
    assert yielding(arm, normal, motion, 0.067, 0.35) == pytest.approx(
        (force, cross(arm, force) / 0.067**2)
    )
    shift, turn = yielding(arm, normal, motion + 5j * normal, 0.067, 0.35)
    assert (shift / normal).imag == pytest.approx(0.35 * (shift / normal).real)
    assert ((shift + 1j * turn * arm) / normal).real == pytest.approx((motion / normal).real)


@pytest.mark.parametrize("aside", [-0.008, 0.0, 0.008])
def test_steering_ends_a_straight_push_beside_its_line_within_the_cone(aside):
    top = next(face for face in FACES if face.normal == (0.0, -1.0))
    target = Pose(aside, -0.12, 0.0)
    course = steer(top, 0.0, BLOCK.friction, PUSHER.radius, target, (-0.02, 0.02))
    assert BLOCK.displacement(course.end, target) < 0.002
    assert abs(course.slant) <= GREATEST_SLANT
    assert (abs(course.slant) > 0.01) is (aside != 0)
