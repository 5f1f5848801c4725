"""`pusht run`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.commands import watching
from controller.terminal import options
from controller.terminal.output import Exit, confirm, emit, say

if TYPE_CHECKING:
    from controller.control.cycle import Outcome
    from controller.control.loop import ControlLoop
    from controller.logs.recorder import Recorder
    from controller.planning.process import ProcessPlanning
    from controller.settings import Settings
    from controller.view.live import LiveView
    from workcell.pose import Pose


def run(
    config: options.CellConfig,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Check, look and plan, but take no control of the arm."),
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Move without asking first. It never lifts a stop.")
    ] = False,
    goal: options.Goal = None,
    goals: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Go to these in turn: columns x, y and theta."),
    ] = None,
    solver: options.Solver = None,
    out: options.Out = None,
    name: watching.Name = "",
    note: watching.Note = "",
    frames: watching.Frames = False,
    video: Annotated[
        bool, typer.Option("--video", help="Also log the camera's frames, in colour, as JPEG.")
    ] = False,
    view: watching.View = False,
    view_host: watching.ViewHost = watching.LOOPBACK,
    view_port: watching.ViewPort = 0,
    as_json: options.Json = False,
) -> None:
    """Push the block home with a real arm and camera. It asks before the first motion.

    Example: pusht run --config cell.yaml --dry-run
    """
    from workcell.clock import WallClock

    settings, clock = options.settings_from(config, solver, goal), WallClock()

    from controller.control.pose_camera import dropped_poses
    from controller.control.rig import Rig, open_camera, open_loop
    from controller.logs.description import describe_run
    from controller.logs.folder import LOG_NAME, claim, run_folder
    from controller.logs.recorder import Recorder
    from controller.planning.process import ProcessPlanning
    from controller.setup.preflight import check_settings, describe_intent
    from controller.terminal.attended import exit_status, summary
    from hardware.arms import open_arm

    _refuse_clashes(settings, bool(goal and goals), frames, video)
    settings, later_goals = _with_goals(settings, goals)
    check_settings(settings, moving=not dry_run)
    about = describe_run(settings, "real", None, name, note, frames or video)
    with ExitStack() as stack:
        recorder, page = stack.enter_context(closing(Recorder(say))), None
        if view and not dry_run:
            page = watching.open_view(stack, settings, about, view_host, view_port)
        planning = stack.enter_context(closing(ProcessPlanning(settings, say)))
        camera = stack.enter_context(closing(open_camera(settings, clock, video)))
        poses, intent = describe_intent(settings, camera, planning)
        say(intent)
        if later_goals:
            say(f"It will then go on to {len(later_goals)} more goals, without asking again.")
        if page is not None:
            say("While the arm moves, whoever has the view's address can move its goal.")
        if dry_run or not (yes or confirm("Is the workspace clear? Type yes to move the arm: ")):
            distance, angle = _errors_at_first(settings, poses)
            record: dict[str, object] = {
                "success": False,
                "time_s": 0.0,
                "position_error": distance,
                "angle_error": angle,
            }
            emit({**record, "log": None, "dry_run": dry_run}, "The arm was not moved.", as_json)
            raise typer.Exit(Exit.SUCCESS if dry_run else Exit.NOT_REACHED)
        log = claim(run_folder(out, "run"), LOG_NAME)
        recorder.begin(log, about)
        arm = stack.enter_context(
            closing(open_arm(settings.robot, settings.pusher, settings.table, clock))
        )
        loop = stack.enter_context(open_loop(settings, Rig(camera, arm, clock), planning))
        outcome = _run_until_given_up(loop, planning, recorder, page)
        results = [_result(outcome)]
        while later_goals and outcome.success:
            outcome = _go_on(loop, later_goals.pop(0), outcome) or _run_until_given_up(
                loop, planning, recorder, page
            )
            results.append(_result(outcome))
        record = {**results[-1], **outcome.findings(), "log": str(log), "goals": results}
        recorder.end(record)

    text = summary(outcome.success, outcome, outcome.reason, outcome.errors)
    if goals:
        reached = sum(result["success"] for result in results)
        text += f"\nReached {reached} of {len(results) + len(later_goals)} goals."
    if dropped := dropped_poses(camera):
        record["dropped_datagrams"] = dropped
        text += "\nDatagrams dropped: " + ", ".join(f"{n} {why}" for why, n in dropped.items())
    emit(record, f"{text}\nLog: {log}", as_json)
    raise typer.Exit(exit_status(outcome.success, outcome.stopped))


def _refuse_clashes(settings: "Settings", two_goals: bool, frames: bool, video: bool) -> None:
    from workcell.errors import InputError

    if two_goals:
        raise InputError("--goal does not go with --goals; leave one out")
    if frames and video:
        raise InputError("--frames does not go with --video; leave one out")
    if (frames or video) and settings.poses.port is not None:
        raise InputError("poses.port is set, so there are no frames to log; leave the option out")


def _with_goals(settings: "Settings", path: Path | None) -> tuple["Settings", list["Pose"]]:
    """Return the settings with a file's first goal, and its other goals."""
    if path is None:
        return settings, []
    from controller.experiments.setups import read_places, with_goal

    first, *later = read_places(path, settings, "goal")
    return with_goal(settings, first), later


def _go_on(loop: "ControlLoop", goal: "Pose", last: "Outcome") -> "Outcome | None":
    """Take the next goal. Return how the run ends if the block cannot get there."""
    from dataclasses import replace

    from workcell.errors import InputError

    try:
        loop.move_goal(goal)
    except InputError as error:
        return replace(last, success=False, reason=str(error))
    return None


def _errors_at_first(settings: "Settings", poses: list["Pose"]) -> tuple[float, float]:
    from controller.control.cycle import BlockState, worst_errors

    return worst_errors(map(BlockState, poses, settings.goals_from(poses)))


def _result(outcome: "Outcome") -> dict[str, Any]:
    distance, angle = outcome.errors
    return {
        "success": outcome.success,
        "stopped": outcome.stopped,
        "reason": outcome.reason,
        "time_s": outcome.time,
        "position_error": distance,
        "angle_error": angle,
    }


def _run_until_given_up(
    loop: "ControlLoop", planning: "ProcessPlanning", recorder: "Recorder", page: "LiveView | None"
) -> "Outcome":
    """Run, and after each stop let an operator at a terminal lift it."""
    from controller.terminal.attended import ask_at_terminal, attend, offer_to_go_on

    while True:
        if page is not None:
            page.begin(loop)
        outcome, interrupted = attend(loop, [recorder, page] if page else [recorder])
        if page is not None:
            page.tell(f"{'Stopped' if outcome.stopped else 'Ended'}: {outcome.reason}.")
        if interrupted or not outcome.stopped:
            return outcome
        if not offer_to_go_on(loop, planning.revive, ask_at_terminal):
            return outcome
