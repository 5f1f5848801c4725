"""The checks of `pusht doctor`. The robot is only read, never taken under control."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from controller.planning.factory import make_planner
from controller.settings import Settings
from controller.setup import preflight
from controller.setup.hiding import check_hiding
from controller.simulation.rigs import open_simulated_rig
from hardware.opencv_camera import OpenCvCamera
from perception.checks import Finding, inspect_sight, take_frames
from perception.tracker import BlockTracker
from workcell.clock import Clock, WallClock
from workcell.devices import Camera, Frame
from workcell.errors import PushTError
from workcell.pose import Pose

_TIMED_FRAMES, _INSPECTED_FRAMES = 30, 5
_TRIAL_PLANS = 15
_SLOWEST_PERIOD = 0.1  # [s]; the loop's age limits grow no further, unless camera.rate says so
_LATE = 1.25  # times the period that is asked for


def diagnose(settings: Settings, simulated: bool, say: Callable[[str], None]) -> Iterator[Finding]:
    """Run every check, whichever fail. `say` is told which solver is taken, and why."""
    cells = settings.for_each_block()
    yield check_settings(settings, simulated)
    yield from _of_each(map(check_block, cells))
    if simulated or settings.poses.port is None:  # a source of poses needs no camera
        yield from () if simulated else check_calibration(settings)
        yield from check_camera(settings, simulated)
    if not simulated:
        yield check_robot(settings)
    yield check_licence(settings)
    yield from _of_each([check_solver(cell, say)] for cell in cells)


def _of_each(findings: Iterable[list[Finding]]) -> list[Finding]:
    """Join the blocks' findings. Each names its block, unless it holds for all of them."""
    blocks, joined = list(findings), []
    for number, own in enumerate(blocks, 1):
        for finding in own:
            if not all(finding in other for other in blocks):
                joined.append(finding._replace(message=f"block {number}: {finding.message}"))
            elif number == 1:
                joined.append(finding)
    return joined


def check_settings(settings: Settings, simulated: bool) -> Finding:
    """Check that the parts of the cell fit together, and that a run would accept them."""
    try:
        settings.check_cell()
        if not simulated:
            preflight.check_settings(settings, moving=False)
    except PushTError as error:
        return Finding("settings", "failed", str(error))
    return Finding("settings", "ok", "the block, tags, pusher and goal fit together")


def check_block(settings: Settings) -> list[Finding]:
    """Say if the goal's angle is not taken as it is, or if pushes cannot make every motion."""
    block, findings = settings.block, []
    if note := block.angle_note:
        is_meant = block.is_disc and block.symmetric is not False
        findings.append(Finding("angle", "ok" if is_meant else "warning", note))
    if warning := settings.planner.face_warning(block, settings.pusher):
        findings.append(Finding("faces", "warning", warning))
    return findings


def check_calibration(settings: Settings) -> list[Finding]:
    """Warn of values that a real camera can only have because it was never measured."""
    if not (keys := settings.camera.simulated_keys()):
        return []
    message = f"the simulated cell's values are still in {', '.join(keys)}; run `pusht calibrate`"
    return [Finding("calibration", "warning", message)]


def check_camera(settings: Settings, simulated: bool) -> list[Finding]:
    """Check that frames come often and soon enough, and what they show."""
    try:
        with _camera(settings, simulated) as (camera, clock):
            controls = camera.warnings() if isinstance(camera, OpenCvCamera) else []
            timed = [(take_frames(camera, 1)[0], clock.now()) for _ in range(_TIMED_FRAMES)]
        frames = [frame for frame, _ in timed[-_INSPECTED_FRAMES:]]
        sight = _of_each(_sight(cell, frames) for cell in settings.for_each_block())
    except PushTError as error:
        return [Finding("camera", "failed", str(error))]
    period = float(np.median(np.diff([arrival for _, arrival in timed])))
    age = statistics.median(arrival - frame.time for frame, arrival in timed)
    automatic = [Finding("controls", "warning", warning) for warning in controls]
    return [_pace(settings, period, age), *automatic, *sight]


def _sight(cell: Settings, frames: list[Frame]) -> list[Finding]:
    """Check what the frames show of one block, and how much of it an arm would hide."""
    findings = inspect_sight(cell.block, cell.tags, cell.camera, frames)
    place = cell.camera.pose
    if place is None and findings[0].status == "ok":  # the resolution
        with closing(BlockTracker(cell.block, cell.tags, cell.camera)) as tracker:
            for frame in frames:
                tracker.locate(frame)
        place = tracker.camera_pose
    return findings if place is None else [*findings, check_hiding(cell, place)]


@contextmanager
def _camera(settings: Settings, simulated: bool) -> Iterator[tuple[Camera, Clock]]:
    if simulated:
        with open_simulated_rig("sim", settings, 0, settings.goal.pose) as rig:
            yield rig.camera, rig.clock
    else:
        clock = WallClock()
        with closing(OpenCvCamera(settings.camera, clock)) as camera:
            yield camera, clock


def _pace(settings: Settings, period: float, age: float) -> Finding:
    pace = f"{1 / period:.0f} frames a second, dated {1000 * age:.0f} ms before they arrive"
    advice = "add light or shorten the exposure, and use a USB port of its own"
    safety, asked = settings.safety, f"camera.rate is {settings.camera.rate:g}"
    if "max_pose_age" in safety.model_fields_set and age + period > safety.max_pose_age:
        return Finding(
            "camera",
            "failed",
            f"{pace}, so the arm would hold between frames; {advice}, or raise "
            f"safety.max_pose_age to {age + 2 * period:.2f}",
        )
    if period * settings.camera.rate > _LATE:
        message = f"{pace}, though {asked}; {advice}"
        return Finding("camera", "failed" if period > _SLOWEST_PERIOD else "warning", message)
    return Finding("camera", "ok", pace)


def check_robot(settings: Settings) -> Finding:
    """Check that the robot answers, is ready, can serve the workspace and stands over it."""
    try:
        tip, warnings = preflight.check_robot(settings)
    except PushTError as error:
        return Finding("robot", "failed", str(error))
    where = f"the pusher's tip is {preflight.describe_tip(tip)}"
    return Finding("robot", "warning" if warnings else "ok", ". Also, ".join([where, *warnings]))


def check_solver(settings: Settings, say: Callable[[str], None]) -> Finding:
    """Time some plans with the solver that a run would use."""
    try:
        planner = make_planner(settings, say)
    except PushTError as error:
        return Finding("solver", "failed", str(error))
    reach = np.array([0.15, 0.15, math.pi])
    seconds = []
    for start in np.random.default_rng(0).uniform(-reach, reach, (_TRIAL_PLANS, 3)):
        began = time.perf_counter()
        plan = planner.plan(Pose(*start), Pose())
        seconds.append(time.perf_counter() - began)
    return _speed(settings, plan.solver, statistics.median(seconds))


def check_licence(settings: Settings) -> Finding:
    """Look for MOSEK's licence, whose absence is a fault only if the settings force MOSEK."""
    try:
        from spot_core.solvers.mosek_solver import licence_problem

        problem = licence_problem()
    except ImportError as error:
        problem = f"MOSEK cannot be loaded ({error})"
    if problem is None:
        return Finding("licence", "ok", "MOSEK is licensed")
    if settings.planner.solver == "mosek":
        return Finding("licence", "failed", f"{problem}; or set planner.solver to auto")
    return Finding("licence", "ok", f"none is needed. {problem}")


def _speed(settings: Settings, solver: str, seconds: float) -> Finding:
    speed = f"{solver} takes a median of {1000 * seconds:.0f} ms a plan"
    advice = "close other programs, lower planner.horizon, or set planner.solver to auto"
    slow = settings.planner.solver in ("mosek", "clarabel")
    limit = settings.safety.max_slow_plan_age if slow else settings.safety.max_plan_age
    # A plan is used until the next one is done, so it grows twice as old as it takes.
    if 2 * seconds > limit:
        return Finding("solver", "failed", f"{speed}, so the arm would hold for plans; {advice}")
    if seconds > 1 / settings.camera.rate:
        return Finding("solver", "warning", f"{speed}, so not every frame gets one; {advice}")
    return Finding("solver", "ok", speed)
