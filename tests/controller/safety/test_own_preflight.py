"""`push_to_goal` refuses what `pusht run` refuses, as far as it applies to the devices given."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller import push_to_goal
from controller.settings import Settings
from controller.setup import preflight
from controller.simulation.rigs import open_simulated_rig
from hardware.tool import ToolReading
from workcell.errors import DeviceError, InputError
from workcell.pose import Pose

GANTRY = {"kind": "grbl", "table": {}, "grbl": {"port": "never opened"}}
CLEAR = (0.2, 0.2, 0.1)
IDLE = SimpleNamespace(plan=lambda *_, **__: SimpleNamespace(pushes=(), solver="idle"))


@pytest.fixture
def rig(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with open_simulated_rig("sim", Settings(), 0, Pose(0.0, 0.05, 0.0)) as rig:
        yield rig


def report(monkeypatch, tip, problem=None):
    reader = SimpleNamespace(read=lambda: ToolReading(np.array(tip), problem), close=lambda: None)
    monkeypatch.setattr(preflight, "open_tool_reader", lambda *_: reader)


def start(rig, settings, confirm=pytest.fail, planner=IDLE, **parts):
    parts = {"arm": lambda *_: pytest.fail("opened"), "camera": lambda *_: rig.camera} | parts
    return push_to_goal(settings, planner=planner, confirm=confirm, **parts)


@pytest.mark.parametrize(
    ("tip", "problem", "words"),
    [
        (CLEAR, "the gantry is not homed", "not homed"),
        ((0.6, 0.0, 0.1), None, "outside the workspace"),
        ((0.0, 0.05, 0.02), None, "inside the block"),
    ],
)
def test_a_named_robot_is_checked_before_the_question(rig, monkeypatch, tip, problem, words):
    report(monkeypatch, tip, problem)
    with pytest.raises(DeviceError, match=words):
        start(rig, Settings(robot=GANTRY))


def test_a_ur_that_would_stop_for_its_own_lag_is_refused(rig, monkeypatch):
    report(monkeypatch, CLEAR)
    robot = {"kind": "ur", "table": {}, "ur": {"host": "never.invalid"}}
    with pytest.raises(InputError, match=r"safety\.max_lag"):
        start(rig, Settings(robot=robot, safety={"max_lag": 0.01}))


def test_a_block_off_the_table_and_a_planner_that_crashes_are_refused(rig):
    with pytest.raises(DeviceError, match="planner has crashed"):
        start(rig, Settings(), planner=SimpleNamespace(plan=lambda *_, **__: 1 / 0))
    with pytest.raises(DeviceError, match="off the table"):
        start(rig, Settings(table={"y": [-0.4, 0.0]}, goal={"y": -0.2}))


@pytest.mark.parametrize("in_own_time", [False, True])
def test_no_robot_is_asked_that_is_unnamed_or_stood_in_for(rig, monkeypatch, in_own_time):
    monkeypatch.setattr(preflight, "open_tool_reader", lambda *_: pytest.fail("asked"))
    settings = Settings(robot=GANTRY if in_own_time else {"kind": "ur"})
    result = start(rig, settings, lambda _: False, clock=rig.clock if in_own_time else None)
    assert "did not agree" in result.reason


def test_an_arm_of_any_make_is_not_moved_from_inside_the_block(rig, planner):
    inside = np.array([0.0, 0.05, 0.02])
    arm = SimpleNamespace(
        state=lambda: replace(rig.arm.state(), position=inside),
        follow=lambda _: pytest.fail("moved"),
        brake=rig.arm.brake,
        close=rig.arm.close,
    )
    result = start(rig, Settings(), lambda _: True, planner, arm=lambda *_: arm, clock=rig.clock)
    assert result.stopped
    assert "inside the block" in result.reason


def test_a_way_that_is_barred_is_refused_before_the_question(rig):
    walls = [
        {"corners": [[0.17, y], [0.19, y], [0.19, 10 * y], [0.17, 10 * y]]} for y in (-0.04, 0.04)
    ]
    narrow = Settings(table={"obstacles": walls}, goal={"x": 0.35})
    narrow.check_goal(narrow.goal.pose, rig.start)  # only a search finds the gap too small
    with pytest.raises(InputError, match=r"obstacle [12]"):
        start(rig, narrow)
    settings = Settings(table={"obstacles": walls}, goal={"x": -0.2})
    assert "did not agree" in start(rig, settings, lambda _: False).reason


def test_every_block_is_checked_before_the_question(rig, monkeypatch):
    starts = [{"x": 0.0, "y": 0.05}, {"x": 0.3, "y": -0.1}]
    others = [{"goal": {"x": 0.3, "y": 0.1}}]
    settings = Settings(robot=GANTRY, other_blocks=others, simulation={"starts": starts})
    report(monkeypatch, (0.3, -0.1, 0.02))
    with pytest.raises((DeviceError, InputError), match=r"block 2|block's tags"):
        start(rig, settings, planner=None)
    with (
        open_simulated_rig("sim", settings, 0) as both,
        pytest.raises(DeviceError, match="inside the block"),
    ):
        start(both, settings, planner=None)
