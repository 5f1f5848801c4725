"""The cell as an environment, under policies that misbehave."""

import math
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from controller import CellEnv, Settings
from controller.experiments.episode import coverage
from controller.experiments.observations import OBS_TYPES
from controller.experiments.policies import GuardedPolicy, PolicyError, load_policy
from tests.controller.experiments.cells import NEAR, begin_near_the_goal
from workcell import DeviceError, InputError, Pose

ABOVE = {"start": NEAR, "pusher": (0.0, 0.2)}


def near(env):
    """Keep the checker's many resets short."""
    draw = env._setup
    env._setup = lambda _: draw(ABOVE)
    return env


def assert_within_limits(rig, settings):
    record = rig.world.record
    assert record.peak_speed <= settings.pusher.max_speed + 1e-6
    assert record.peak_acceleration <= settings.pusher.max_acceleration + 1e-6
    assert min(record.edge_clearance, record.obstacle_clearance) > 0


def test_coverage_is_the_share_of_the_goal_under_the_block():
    square = Settings(block={"outline": [(0, 0), (0.1, 0), (0.1, 0.1), (0, 0.1)]}).block.shape.solid
    goal = Pose(0.2, 0.1, math.pi / 2)
    assert coverage(square, Pose(0.225, 0.1, 0.0), goal) == pytest.approx(0.75)
    assert coverage(square, goal._replace(theta=math.pi / 4), goal) == pytest.approx(8**0.5 - 2)


def test_gymnasiums_checker_passes(rigs):
    with near(CellEnv()) as env:
        check_env(env, skip_render_check=True)


@pytest.mark.slow
@pytest.mark.parametrize("obs_type", OBS_TYPES)
def test_gymnasiums_checker_passes_with_the_camera(monkeypatch, obs_type):
    begin_near_the_goal(monkeypatch, pictures=True)
    with near(CellEnv(obs_type=obs_type, render_mode="rgb_array")) as env:
        check_env(env, skip_render_check=obs_type != "pixels")


def test_no_action_takes_the_arm_or_the_block_past_a_limit(rigs):
    table = {"y": [-0.25, 0.4], "obstacles": [{"x": 0.3, "y": 0.2, "radius": 0.04}]}
    settings = Settings(table=table, goal={"theta": 1.0})
    jumps = np.random.default_rng(0).normal(0.0, 10.0, (10, 2))
    with CellEnv(settings, obs_type="environment_state_agent_pos") as env:
        observation, _ = env.reset(options=ABOVE)
        corners = NEAR.to_parent(settings.block.shape.corners).ravel()
        assert observation["environment_state"] == pytest.approx(corners, abs=0.002)
        for action in [(0.0, -1e300)] * 25 + [(0.0, 0.2)] * 9 + [(0.3, 0.2)] * 15 + [*jumps]:
            observation, _, terminated, truncated, info = env.step(action)
            assert (terminated, truncated) == (False, False)
            assert observation in env.observation_space
        assert info["block_pose"][1] < -0.03
        for action in [(math.nan, 0.0), (0.0, math.inf)] * 2:
            assert env.step(action)[-1]["action_refused"]
        assert np.linalg.norm(rigs[0].arm.state().velocity) < 1e-3
        with pytest.raises(InputError, match="give x and y"):
            env.step([1, 2, 3])
        assert_within_limits(rigs[0], settings)


def test_a_stop_truncates_and_stays_until_the_operator_lifts_it(rigs):
    answers = [False, True]
    with CellEnv(confirm=pytest.fail, resume=lambda _: answers.pop(0)) as env:
        env.reset(options=ABOVE)
        env._cell.loop.supervisor.request_stop("a test")
        *_, terminated, truncated, info = env.step((0.0, 0.0))
        assert (terminated, truncated, info["reason"]) == (False, True, "a test")
        with pytest.raises(InputError, match="call reset"):
            env.step((0.0, 0.0))
        with pytest.raises(DeviceError, match="a test"):
            env.reset(options=ABOVE)
        assert env.reset(options=ABOVE)[1]["mode"] == "run"


@pytest.mark.slow
@pytest.mark.realtime
def test_in_wall_time_the_arm_rests_while_a_policy_hangs(monkeypatch):
    rigs = begin_near_the_goal(monkeypatch, pictures=True)
    patient = Settings(safety={"max_pose_age": 2.0, "max_plan_age": 2.0, "hold_time": 60.0})
    with CellEnv(patient, rig="grbl-emulator") as env:
        start = env.reset(options=ABOVE)[0][:2]
        for _ in range(5):
            env.step((0.45, 0.2))
        time.sleep(2.0)
        rested = rigs[0].world.scene().pusher
        time.sleep(0.5)
        assert rigs[0].world.scene().pusher == pytest.approx(rested, abs=1e-5)
        assert 0.002 < rested[0] - start[0] < 0.3
        assert not env.step((0.45, 0.2))[3]


def test_a_policy_that_hangs_or_fails_is_named():
    release = threading.Event()
    with pytest.raises(PolicyError, match=r"not answered within 0\.01 s"):
        GuardedPolicy(lambda _: release.wait(), 0.01)(None)
    release.set()
    with pytest.raises(PolicyError, match=r"test_environment\.py:\d+: ZeroDivisionError"):
        GuardedPolicy(lambda number: 1 / number, 60.0)(0)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("faulty.py", "give FILE.py:NAME"),
        ("absent.py:Policy", "does not exist"),
        ("faulty.py:Policy", r"faulty\.py:1: ZeroDivisionError"),
        ("math:pi", "no function or class pi"),
    ],
)
def test_a_policy_that_cannot_be_loaded_is_refused(name, words):
    Path("faulty.py").write_text("1 / 0")
    with pytest.raises(InputError, match=words):
        load_policy(name)


@pytest.mark.parametrize(
    "arguments", [{"rig": "ur"}, {"obs_type": "rgb"}, {"fps": math.nan}, {"size": (95, 96)}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match="give"):
        CellEnv(**arguments)


def test_a_short_time_limit_cuts_the_episode_and_not_its_reset(rigs):
    with CellEnv(Settings(goal={"time_limit": 0.3})) as env:
        _, info = env.reset(options={"start": (0.0, 0.06, 0.0), "pusher": (0.0, 0.2)})
        assert info["block_pose"][1] == pytest.approx(0.06, abs=0.003)
        truncations = [env.step((0.0, 0.2))[3] for _ in range(3)]
        assert (truncations, env.episode.was_set_up) == ([False, False, True], True)
