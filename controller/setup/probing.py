"""Test pushes, from which the loop's estimator learns the latency and the robot's offset.

The block goes round a small square. So it is pushed from opposite sides, which tells an offset
from a block that is too large, and along two axes, which gives both of the offset's coordinates.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing

from controller.control.cycle import Outcome
from controller.control.loop import ControlLoop
from controller.control.rig import Rig, open_loop
from controller.logs.description import describe_run
from controller.logs.folder import LOG_NAME, claim, run_folder
from controller.logs.recorder import Recorder
from controller.planning.choice import open_planning
from controller.settings import Settings
from controller.settings.control import AlignmentSettings
from controller.setup import preflight
from controller.simulation.rigs import open_simulated_rig
from controller.terminal.attended import attend
from hardware.arms import open_arm
from hardware.opencv_camera import OpenCvCamera
from hardware.sim.clearance import has_room
from workcell.clock import WallClock
from workcell.errors import InputError
from workcell.pose import Pose

_SIDE = 0.04  # [m] of the square
_LOOSE = {"position_tolerance": 0.012, "angle_tolerance": 0.35, "time_limit": 60.0}
"""Where the block ends is of no matter, so that about one push does for each side."""
_TRAVEL_SPEED, _PUSH_SPEED, _TOUCH_SPEED = 0.1, 0.05, 0.03  # [m/s] at most
_NEAR_GOAL = 0.1  # [m]; a robot that is turned by 0.5° has an offset 1 mm different so far away

Say = Callable[[str], None]


def for_test_pushes(settings: Settings) -> Settings:
    """Return the first block's cell with slow speeds, and with no trust in an earlier result."""
    cell, motion = settings.for_each_block()[0], settings.motion
    changes = {
        "goal": _LOOSE,
        "pusher": {"max_speed": min(cell.pusher.max_speed, _TRAVEL_SPEED)},
        "motion": {
            "push_speed": min(motion.push_speed, _PUSH_SPEED),
            "touch_speed": min(motion.touch_speed, _TOUCH_SPEED),
        },
        "alignment": {
            key: max(getattr(cell.alignment, key), getattr(AlignmentSettings(), key))
            for key in ("offset_deviation", "latency_deviation")
        },
    }
    sections = {name: getattr(cell, name).model_copy(update=changes[name]) for name in changes}
    return cell.model_copy(update=sections)


def square_from(settings: Settings, start: Pose) -> list[Pose]:
    """Return the corners of a square along the block's axes, the last of which is `start`.

    Of the four such squares that have room, it is the one nearest to the goal.
    """
    squares = [
        [start.compose(Pose(x, y)) for x, y in ((dx, 0.0), (dx, dy), (0.0, dy), (0.0, 0.0))]
        for dx in (_SIDE, -_SIDE)
        for dy in (_SIDE, -_SIDE)
    ]
    for square in sorted(squares, key=lambda square: square[1].error_to(settings.goal.pose)[0]):
        if all(_is_free(settings, corner) for corner in square):
            return square
    raise InputError(
        f"at ({start.x:.3f}, {start.y:.3f}) m the block has no room for test pushes of "
        f"{1000 * _SIDE:g} mm; lay it farther from the edges of the workspace and from obstacles"
    )


def push_in_simulation(settings: Settings, seed: int, say: Say) -> Outcome:
    """Make the test pushes in the simulated cell that has this seed's flaws, at the goal."""
    settings.check_cell()
    flaws = settings.simulation.flaws.model_copy(update={"seed": seed})
    simulation = settings.simulation.model_copy(update={"flaws": flaws})
    cell = for_test_pushes(settings.model_copy(update={"simulation": simulation}))
    corners = square_from(cell, cell.goal.pose)
    with (
        open_planning("sim", cell, say) as attach,
        open_simulated_rig("sim", cell, seed, cell.goal.pose) as rig,
        open_loop(cell, rig, attach(rig.clock)) as loop,
    ):
        return _go_round(loop, corners, loop.run, say)


def push_for_real(settings: Settings, say: Say, confirm: Callable[[str], bool]) -> Outcome | None:
    """Make every check of `pusht run`, ask, and make the test pushes. None means no consent."""
    preflight.check_settings(settings)
    cell, clock = for_test_pushes(settings), WallClock()
    with ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(say)))
        planning = stack.enter_context(open_planning("real", cell, say))(clock)
        camera = stack.enter_context(closing(OpenCvCamera(cell.camera, clock)))
        preflight.check_sight(cell, camera)
        corners = square_from(cell, preflight.find_blocks(cell, camera)[0])
        first = cell.goal.model_copy(update=corners[0]._asdict())
        cell = cell.model_copy(update={"goal": first})
        say(preflight.describe_intent(cell, camera, planning)[1])
        say(_announcement(settings, corners[-1], cell.motion.push_speed))
        if not confirm("Is the workspace clear? Type yes to move the arm: "):
            return None

        log = claim(run_folder(None, "calibrate"), LOG_NAME)
        recorder.begin(log, describe_run(cell, "real", None))
        say(f"Log: {log}")
        arm = stack.enter_context(closing(open_arm(cell.robot, cell.pusher, cell.table, clock)))
        loop = stack.enter_context(open_loop(cell, Rig(camera, arm, clock), planning))
        outcome = _go_round(loop, corners, lambda: attend(loop, [recorder])[0], say)
        distance, angle = outcome.errors
        ending = {key: getattr(outcome, key) for key in ("success", "stopped", "reason")}
        errors = {"position_error": distance, "angle_error": angle}
        recorder.end({**ending, "time_s": outcome.time, **errors})
        return outcome


def _go_round(
    loop: ControlLoop, corners: list[Pose], run: Callable[[], Outcome], say: Say
) -> Outcome:
    """Run to each corner, and return the last outcome or the first that is no success."""
    for number, corner in enumerate(corners, 1):
        say(f"Test push {number} of {len(corners)}.")
        loop.move_goal(corner)
        outcome = run()
        if not outcome.success:
            break
    return outcome


def _is_free(settings: Settings, pose: Pose) -> bool:
    try:
        settings.check_goal(pose)
    except InputError:
        return False
    return has_room(settings.table, settings.block, settings.pusher, pose)


def _announcement(settings: Settings, start: Pose, speed: float) -> str:
    lines = [
        f"These are test pushes: the block goes round a square of {1000 * _SIDE:g} mm at up to "
        f"{speed:g} m/s, and that goal is its first corner."
    ]
    if (away := math.dist(start[:2], settings.goal.pose[:2])) > _NEAR_GOAL:
        lines.append(
            f"Warning: the block lies {away:.2f} m from the goal of your runs. The offset varies "
            "over the table, and is best measured there."
        )
    if settings.other_blocks:
        lines.append("Take the other blocks off the table: the pusher will not keep clear of them.")
    return "\n".join(lines)
