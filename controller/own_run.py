"""A supervised, logged run from Python, with the caller's own arm, camera, tracker or planner."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from controller.control.pose_camera import PoseCamera
from controller.control.rig import Rig, open_loop
from controller.estimation.estimator import Learned
from controller.logs.description import describe_run
from controller.logs.folder import LOG_NAME, claim, run_folder
from controller.logs.recorder import Recorder
from controller.planning.choice import open_planning
from controller.planning.interface import Planning, SimulatedPlanning
from controller.planning.thread import ThreadPlanning
from controller.settings import Settings
from controller.setup import preflight
from controller.simulation.judging import judge
from controller.simulation.rigs import SimulatedRig, open_simulated_rig
from controller.simulation.stand_ins import with_simulated_arm, with_simulated_camera
from controller.terminal import output
from controller.terminal.attended import attend
from controller.terminal.output import say
from hardware.opencv_camera import OpenCvCamera
from planners.plan import Planner
from workcell.clock import Clock, WallClock
from workcell.devices import Arm, Camera
from workcell.errors import InputError
from workcell.pose import Pose, checked_pose
from workcell.poses import PoseSource

_RIG_NAMES = {(False, False): "sim", (True, False): "own-arm", (False, True): "own-camera"}


@dataclass(frozen=True)
class RunResult:
    """How a run ended.

    Attributes:
        success: Whether the block rests within the goal's tolerances.
        stopped: Whether the supervisor stopped the arm.
        reason: How it ended, in words.
        time_s: How long it took [s].
        position_error: The block's distance [m] from the goal: the true one if arm and camera are
            both simulated, else the last measured, and infinite if there is none. Of several
            blocks it is the greatest.
        angle_error: The same for its angle [rad].
        log: The run's log, or None if the operator did not agree to it.
        learned: The latency, the robot's offset and the friction, each with its deviation.
    """

    success: bool
    stopped: bool
    reason: str
    time_s: float = 0.0
    position_error: float = math.inf
    angle_error: float = math.inf
    log: Path | None = None
    learned: Learned | None = None


def push_to_goal(
    settings: Settings,
    *,
    arm: Callable[[Settings, Clock], Arm] | None = None,
    camera: Callable[[Settings, Clock], Camera] | None = None,
    poses: Callable[[Settings, Clock], PoseSource] | None = None,
    planner: Planner | None = None,
    clock: Clock | None = None,
    start: Pose | None = None,
    seed: int = 0,
    out: Path | str | None = None,
    confirm: Callable[[str], bool] = output.confirm,
) -> RunResult:
    """Run the loop once. Call it from the main thread, so that Ctrl-C stops the arm.

    Before an arm moves, every check of `pusht run` is made that applies to the devices given. In
    wall time, a robot that the settings name is taken to be the arm, and is checked before the
    operator is asked. Any arm is also checked once it is open, where a failure is a stop.

    Args:
        settings: The cell, the goal and the limits.
        arm: Opens the arm, once the operator has agreed. By default it is simulated.
        camera: Opens the camera. By default it is simulated, and so is the block.
        poses: Opens a source of poses, in place of the camera and the tags.
        planner: By default the one that the settings describe.
        clock: For devices in a simulator of the caller's. By default they run in wall time.
        start: Where a simulated block begins; by default somewhere at random.
        seed: Decides all that is random in the simulated parts.
        out: The log's folder; by default a new one in runs/.
        confirm: Puts a question to the operator, who by default must type yes.

    Raises:
        InputError: If the settings or the camera's view are unfit for a run.
        DeviceError: If a device cannot be opened or is not ready.
    """
    if planner is not None:
        preflight.refuse_other_blocks(settings, "a planner of your own plans for one block")
    if poses is not None:
        if camera is not None:
            raise InputError("poses take the camera's place; give camera or poses, not both")
        preflight.refuse_other_blocks(settings, "a source of poses follows one block")
        camera = partial(_as_camera, poses)
    name = _RIG_NAMES.get((bool(arm), bool(camera)), "own-simulator" if clock else "real")
    moves_for_real = arm is not None and (clock is None or isinstance(clock, WallClock))
    _check(settings, name, clock, has_camera=poses is None)
    start = start and checked_pose(start, "start")
    with ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(say)))
        attach = _open_planning(stack, settings, planner, name != "sim" and clock is None)
        clock = clock or WallClock()
        simulate = partial(open_simulated_rig, "sim", settings, seed, start)
        simulated = None if arm and camera else stack.enter_context(simulate())
        own_camera = stack.enter_context(closing(camera(settings, clock))) if camera else None
        blocks = _look(settings, own_camera, bool(arm))
        if moves_for_real:
            if isinstance(own_camera, OpenCvCamera):
                preflight.refuse_recording(own_camera.source)
            _check_real_cell(settings, blocks, attach(clock))
        if arm and confirm(_question(settings, blind=camera is None)) is not True:
            return RunResult(False, False, "the operator did not agree, so the arm was not moved")

        log = claim(run_folder(None if out is None else Path(out), name), LOG_NAME)
        recorder.begin(log, describe_run(settings, name, seed if simulated else None))
        own_arm = stack.enter_context(closing(arm(settings, clock))) if arm else None
        rig = _rig(own_arm, own_camera, clock, simulated, settings, seed)
        loop = stack.enter_context(open_loop(settings, rig, attach(rig.clock)))
        if own_arm and (problem := preflight.opened_arm_problem(settings, own_arm, blocks)):
            loop.supervisor.request_stop(problem)
        outcome, _ = attend(loop, [recorder])
        if isinstance(rig, SimulatedRig):
            trial = judge(outcome, rig, loop.goal, seed)
            success, reason = trial.success, trial.reason
            errors = (trial.position_error, trial.angle_error)
        else:
            success, reason, errors = outcome.success, outcome.reason, outcome.errors
        result = RunResult(
            success, outcome.stopped, reason, outcome.time, *errors, log, outcome.learned
        )
        recorder.end(asdict(result))
    return result


def _as_camera(
    poses: Callable[[Settings, Clock], PoseSource], settings: Settings, clock: Clock
) -> Camera:
    return PoseCamera(settings, poses(settings, clock))


def _check(settings: Settings, name: str, clock: Clock | None, has_camera: bool) -> None:
    settings.check_cell()
    if name == "sim" and clock is not None:
        raise InputError("the simulator keeps its own time; give a clock only with a device")
    if name == "real" and has_camera:
        preflight.refuse_recording(settings.camera.source)
    for line in preflight.settings_remarks(settings, name == "real" and has_camera):
        say(line)


def _look(settings: Settings, camera: Camera | None, for_an_arm: bool) -> list[Pose]:
    """Check the view of the caller's camera. Return the blocks' poses, if an arm is to push."""
    if camera is None:
        return []
    for warning in preflight.check_sight(settings, camera):
        say(f"Warning: {warning}.")
    return preflight.find_blocks(settings, camera) if for_an_arm else []


def _check_real_cell(settings: Settings, blocks: list[Pose], planning: Planning) -> None:
    if settings.robot.is_named:
        for warning in preflight.check_robot(settings, blocks)[1]:
            say(f"Warning: {warning}.")
    if blocks:
        say(preflight.first_push(settings, blocks, planning))


def _open_planning(
    stack: ExitStack, settings: Settings, planner: Planner | None, in_wall_time: bool
) -> Callable[[Clock], Planning]:
    if planner is None:
        return stack.enter_context(open_planning("real" if in_wall_time else "sim", settings, say))
    if in_wall_time:
        planning = stack.enter_context(closing(ThreadPlanning(planner)))
        return lambda _: planning
    return partial(SimulatedPlanning, planner, settings)


def _question(settings: Settings, blind: bool) -> str:
    goal = "({:.3f}, {:.3f}) m and {:.3f} rad".format(*settings.goal.pose)
    block = "a simulated block, blind to all that is on the real table," if blind else "the block"
    return (
        f"The arm will push {block} to {goal}, at up to {settings.pusher.max_speed:g} m/s.\n"
        "Is the workspace clear? Type yes to move the arm: "
    )


def _rig(
    arm: Arm | None,
    camera: Camera | None,
    clock: Clock,
    simulated: SimulatedRig | None,
    settings: Settings,
    seed: int,
) -> Rig:
    if arm is not None and camera is not None:
        return Rig(camera, arm, clock)
    assert simulated is not None
    if arm is not None:
        return with_simulated_camera(arm, clock, simulated, settings, seed)
    return simulated if camera is None else with_simulated_arm(camera, clock, simulated)
