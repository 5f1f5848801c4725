"""What is checked, and told to the operator, before an arm moves.

`pusht run`, `pusht doctor` and `push_to_goal` share these checks. None of them moves anything.
"""

import math
import os
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from controller.control.limits import place_problem
from controller.control.navigator import Navigator
from controller.control.pose_camera import PoseCamera
from controller.control.rig import open_tracker
from controller.planning.interface import Planning, Request
from controller.settings import Settings
from hardware.arms import open_tool_reader
from hardware.opencv_camera import OpenCvCamera
from hardware.settings import RobotSettings
from hardware.ur.arm import UrDevice
from hardware.ur.workspace import Demand
from perception.checks import require_sight, take_frames
from workcell.arrays import Array
from workcell.devices import Arm, Camera
from workcell.errors import DeviceError, InputError, PushTError
from workcell.pose import Pose

_PLAN_PATIENCE = 60.0  # [s]
_REPORT_DELAY = 0.03  # [s] by which the path is ahead of a UR's last report, beyond the lookahead
_LOOKS = 15  # frames in which to find the block, since any one of them may be spoilt


def check_settings(settings: Settings, moving: bool = True) -> None:
    """Raise InputError unless the settings describe a real, calibrated cell, fit for `moving`."""
    settings.check_cell()
    has_poses = settings.poses.port is not None
    if has_poses:
        refuse_other_blocks(settings, "a source of poses follows one block")
    source = settings.poses.port if has_poses else settings.camera.source
    for key, value, remedy in (
        ("robot.kind", settings.robot.kind, "give ur or grbl"),
        ("camera.source", source, "give a device's number or a stream's address"),
        ("robot.table", settings.robot.table, "find it with `pusht calibrate`"),
    ):
        if value is None:
            raise InputError(f"{key} is not set; {remedy}")
    if moving and not has_poses:
        refuse_recording(settings.camera.source)
    _check_lag(settings, settings.robot)


def refuse_other_blocks(settings: Settings, reason: str) -> None:
    """Raise InputError if there are several blocks."""
    if settings.other_blocks:
        raise InputError(f"other_blocks is set, but {reason}; leave other_blocks out")


def settings_remarks(settings: Settings, has_real_camera: bool) -> list[str]:
    """Return the lines that the operator should read about settings that are allowed."""
    lines = []
    if has_real_camera and (keys := settings.camera.simulated_keys()):
        lines.append(
            f"Warning: these still have the simulated camera's values: {', '.join(keys)}; "
            "measure them with `pusht calibrate`."
        )
    for number, cell in enumerate(settings.for_each_block(), 1):
        name = f"Block {number}: " if settings.other_blocks else ""
        if warning := cell.planner.face_warning(cell.block, cell.pusher):
            lines.append(f"{name}Warning: {warning}.")
        if note := cell.block.angle_note:
            lines.append(name + note)
    return lines


def refuse_recording(source: int | str | None) -> None:
    """Raise InputError if a camera's source is a file."""
    if isinstance(source, str) and os.path.isfile(source):
        raise InputError(
            f"camera.source is the file '{source}', and the arm would push blindly by a "
            "recording; give a live camera, or only look, as `pusht run --dry-run` does"
        )


def describe_intent(
    settings: Settings, camera: Camera, planning: Planning
) -> tuple[list[Pose], str]:
    """Make every check of a real cell. Return the blocks' poses and what is to come."""
    warnings, blocks = check_sight(settings, camera), find_blocks(settings, camera)
    tip, doubts = check_robot(settings, blocks)
    names = ["The block", *(f"Block {number + 1}" for number in range(1, len(blocks)))]
    lines = [
        *settings_remarks(settings, not isinstance(camera, PoseCamera)),
        *(f"Warning: {warning}." for warning in [*warnings, *doubts]),
        *(
            f"{name} is at {_place(block)}; its goal is {_place(cell.goal.pose)}."
            for name, block, cell in zip(names, blocks, settings.for_each_block(), strict=True)
        ),
        f"The pusher's tip is {describe_tip(tip)}.",
        first_push(settings, blocks, planning),
    ]
    return blocks, "\n".join(lines)


def check_sight(settings: Settings, camera: Camera) -> list[str]:
    """Refuse a camera that does not see what the settings describe, and return warnings."""
    if isinstance(camera, PoseCamera):
        return camera.check()
    warnings = camera.warnings() if isinstance(camera, OpenCvCamera) else []
    for cell in settings.for_each_block():
        warnings = [*warnings, *require_sight(cell.block, cell.tags, cell.camera, camera)]
    return [*dict.fromkeys(warnings)]


def find_blocks(settings: Settings, camera: Camera) -> list[Pose]:
    """Return each block's pose, and refuse one from which it cannot be pushed to its goal."""
    cells = settings.for_each_block()
    names = [f"block {number + 1}" for number in range(len(cells))]
    return [
        _find_block(cell, camera, name if settings.other_blocks else "the block")
        for cell, name in zip(cells, names, strict=True)
    ]


def _find_block(settings: Settings, camera: Camera, name: str) -> Pose:
    with open_tracker(settings, camera) as tracker:
        for _ in range(_LOOKS):
            seen = tracker.locate(take_frames(camera, 1)[0])
            if seen.pose is not None:
                break
    if seen.pose is None:
        raise DeviceError(f"{name} is not seen: {seen.problem}")
    if not settings.table.contains(seen.pose.x, seen.pose.y):
        raise DeviceError(f"{name} at {_place(seen.pose)} lies off the table; move it inwards")
    settings.check_goal(settings.goal.pose, seen.pose)
    return seen.pose


def check_robot(settings: Settings, blocks: Sequence[Pose] = ()) -> tuple[Array, list[str]]:
    """Check the robot that the settings name, without taking control.

    Returns:
        The pusher's tip (3,) [m] in the table's frame, and warnings.
    """
    robot = settings.robot
    _check_lag(settings, robot)
    with closing(open_tool_reader(robot, settings.pusher)) as reader:
        reading = reader.read()
        if reading.problem:
            raise DeviceError(reading.problem)
        if robot.table is None:
            raise InputError("it answers, but robot.table is not set; run `pusht calibrate robot`")
        warnings = reader.check_fitness(_demand(settings)) if isinstance(reader, UrDevice) else []
    tip = robot.table.to_table(reading.position)
    if problem := _tip_problem(settings, tip, blocks):
        raise DeviceError(problem)
    return tip, warnings


def opened_arm_problem(settings: Settings, arm: Arm, blocks: Sequence[Pose]) -> str | None:
    """Check an arm of any make, which has been opened and has not moved yet."""
    state = arm.state()
    if state.fault or not np.isfinite(state.position).all():
        return None  # the supervisor names these
    if isinstance(arm, UrDevice):  # it may have been opened with other settings than these
        try:
            _check_lag(settings, arm.robot)
            arm.check_fitness(_demand(settings))
        except PushTError as error:
            return str(error)
    return _tip_problem(settings, np.asarray(state.position, dtype=float), blocks)


def describe_tip(tip: Array) -> str:
    """Say where the pusher's tip (3,) [m] is."""
    return f"at ({tip[0]:.3f}, {tip[1]:.3f}) m, {tip[2]:.3f} m above the table"


def first_push(settings: Settings, blocks: Sequence[Pose], planning: Planning) -> str:
    """Have the planner answer once, and describe the push or the route with which it begins."""
    block, speed = blocks[0], settings.pusher.max_speed
    planning.ask(Request(0.0, block, settings.goal.pose, None, math.inf))
    answer = planning.collect(_PLAN_PATIENCE)
    if answer is None:
        raise DeviceError(f"the planner gave no plan within {_PLAN_PATIENCE:g} s")
    if settings.has_routes:
        _require_route(settings, blocks)
        return f"It has found a route, and will move at up to {speed:g} m/s."
    if not answer.plan.pushes:
        return "The plan holds no push."
    push = answer.plan.pushes[0]
    x, y = block.to_parent(push.contact)
    return (  # a run prices its contacts by where the pusher is, and by what the arm hides
        f"It will move at up to {speed:g} m/s. A trial plan (gap {answer.plan.gap:.2%}) first "
        f"pushes at ({x:.3f}, {y:.3f}) m; the run may choose another contact."
    )


def _require_route(settings: Settings, blocks: Sequence[Pose]) -> None:
    """Search as the loop will, and raise InputError with what is in the way."""
    navigator, goals = Navigator(settings), settings.goals_from(blocks)
    while not (navigator.leg or navigator.is_done):
        navigator.advance(blocks, goals, np.zeros(3))  # the tip only bears on the order
        if navigator.problem:
            raise InputError(navigator.problem)


def _check_lag(settings: Settings, robot: RobotSettings) -> None:
    lag = settings.pusher.max_speed * (robot.ur.lookahead + _REPORT_DELAY)
    if robot.kind == "ur" and settings.safety.max_lag < lag:
        raise InputError(
            f"safety.max_lag is {settings.safety.max_lag:g} m, but at pusher.max_speed the tool "
            f"lags by {lag:.3f} m; allow that, or lower the speed or robot.ur.lookahead"
        )


def _demand(settings: Settings) -> Demand:
    pusher = settings.pusher
    room = settings.block.shape.radius + pusher.radius + 2 * pusher.clearance
    return Demand(settings.table, pusher, settings.goal.pose, room)


def _tip_problem(settings: Settings, tip: Array, blocks: Sequence[Pose]) -> str | None:
    if problem := place_problem(tip[None], settings):
        return (
            f"the pusher cannot start {describe_tip(tip)}: {problem}; jog it above the table or, "
            "if it is there, run `pusht calibrate robot`"
        )
    for cell, pose in zip(settings.for_each_block(), blocks, strict=False):
        if tip[2] < cell.block.height and cell.block.shape.nearest(pose.to_local(tip[:2]))[1] < 0:
            return (
                "the robot puts the pusher inside the block, so the camera and the robot disagree; "
                "check the TCP, and run `pusht calibrate`"
            )
    return None


def _place(pose: Pose) -> str:
    return f"({pose.x:.3f}, {pose.y:.3f}) m and {pose.theta:.3f} rad"
