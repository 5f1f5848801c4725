"""One open cell, real or simulated, on which episode follows episode."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from controller.control.cycle import Cycle, Observer, Outcome
from controller.control.lookout import Sight
from controller.control.loop import ControlLoop
from controller.control.mission import Errand
from controller.control.motion import Aim, Reference
from controller.control.rig import Rig, open_camera, open_loop
from controller.control.supervisor import Event, Mode
from controller.control.travel import Travel
from controller.estimation.estimator import Belief
from controller.experiments.episode import EPISODE_EVENT, Episode, coverage
from controller.experiments.setups import Place, Setup, is_free, with_goal
from controller.logs.description import describe_run
from controller.logs.recorder import Recorder
from controller.planning.choice import open_planning
from controller.settings import Settings
from controller.settings.control import GoalSettings
from controller.setup import preflight
from controller.simulation.judging import judge
from controller.simulation.rigs import SimulatedRig, open_simulated_rig
from controller.terminal.attended import offer_to_go_on
from controller.terminal.output import say
from hardware.arms import open_arm
from workcell.clock import WallClock
from workcell.errors import DeviceError, InputError
from workcell.pose import Pose

RIGS = ("sim", "ur-emulator", "grbl-emulator", "real")
_DOUBT = 0.008  # [m] of further clearance on the way to a place, for a misplaced arm
_ARRIVED, _STILL = 0.002, 0.005  # [m], [m/s]
_LONGEST_WAY, _SPARE_TIME = 2.0, 2.0  # [m] and [s] that the way to a place may take
_BACKLOG = 2**24  # [bytes] by which simulated time may run ahead of the log


class NotAgreedError(DeviceError):
    """The operator has not let the arm move."""


class Cell:
    """Runs episodes: `set_up`, then `demonstrate`, or `hand_over`, `turn` and `finish`.

    An episode's log holds its reset too, but has pictures only from its beginning on.

    Attributes:
        last: The newest cycle.
        observers: They see every cycle, with the log's numbers and times.
    """

    def __init__(
        self,
        settings: Settings,
        name: str,
        rig: Rig,
        loop: ControlLoop,
        recorder: Recorder,
        revive: Callable[[], object],
        colour: bool,
    ) -> None:
        self.settings, self.name, self.rig, self.loop = settings, name, rig, loop
        self._recorder, self._revive, self._colour = recorder, revive, colour
        self._travel = Travel(settings, _DOUBT)
        self.last: Cycle | None = None
        self.observers: Sequence[Observer] = ()
        self._first: Cycle | None = None
        self._marks: list[Event] = []
        self._began: float | None = None
        self._rested: float | None = None
        self._idle = self._best_coverage = 0.0

    @property
    def is_stopped(self) -> bool:
        """Whether the arm waits for the operator."""
        return self.loop.supervisor.mode is Mode.STOP

    @property
    def elapsed(self) -> float:
        """The time [s] since the episode began."""
        return 0.0 if self._began is None else self.rig.clock.now() - self._began

    def pose(self) -> Pose:
        """Return where the block is: truly in simulation, and else as last measured."""
        if isinstance(self.rig, SimulatedRig):
            return self.rig.world.scene().block
        return (self.last and self.last.pose) or Pose(math.nan, math.nan, 0.0)

    def coverage(self) -> float:
        """Return the share of the episode's goal that the block covers."""
        block, pose = self.settings.block, self.pose()
        return coverage(block.shape.solid, pose, block.equivalent_goal(pose, self._setup.goal))

    def set_up(self, setup: Setup, seed: int, log: Path, video: bool) -> None:
        """Begin a log in an empty file, and bring the block and the pusher to their places."""
        self._setup, self._seed, self._log = setup, seed, log
        about = with_goal(self.settings, setup.goal)
        self._recorder.begin(log, describe_run(about, self.name, seed, log.stem, frames=video))
        self._first, self._began, self._idle, self._best_coverage = None, None, 0.0, 0.0
        self._film(False)
        self._run_errand(lambda *_: None, lambda cycle: cycle.path is not None)
        # A limit that is meant to cut a policy's episodes short must not cut their resets.
        limit = max(self.settings.goal.time_limit, GoalSettings().time_limit)
        at_start = self._push(setup.start, limit).success
        places = (place for place in setup.places if not self.is_stopped)
        self._was_set_up = any(map(self._place_pusher, places)) and at_start

    def demonstrate(self) -> Episode:
        """Let the controller push the block to the goal."""
        self._begin()
        outcome = self._push(self._setup.goal, self.settings.goal.time_limit)
        outcome = replace(outcome, time=self.elapsed)
        if not isinstance(self.rig, SimulatedRig):
            return self.finish(outcome.success, outcome.reason)
        trial = judge(outcome, self.rig, with_goal(self.settings, self._setup.goal).goal, 0)
        return self.finish(trial.success, trial.reason, outcome.time)

    def hand_over(self, errand: Errand) -> None:
        """Begin the episode with an errand in the planner's place. The caller turns the loop."""
        self._begin()
        self.loop.mission.goal = with_goal(self.settings, self._setup.goal).goal
        self.loop.mission.errand = errand
        self.loop.begin()

    def turn(self) -> Cycle:
        """Turn the loop once."""
        cycle = self.loop.turn()
        self._observe(cycle)
        return cycle

    def finish(self, success: bool, reason: str, time: float | None = None) -> Episode:
        """Brake, and return the episode's result once its log is whole."""
        self._rest()
        pose, goal = self.pose(), self._setup.goal
        distance, angle = pose.error_to(self.settings.block.equivalent_goal(pose, goal))
        episode = Episode(
            seed=self._seed,
            start=self._start,
            goal=goal,
            was_set_up=self._was_set_up,
            success=success,
            stopped=self.is_stopped,
            reason=reason,
            time_s=self.elapsed if time is None else time,
            position_error=distance,
            angle_error=angle,
            contacts=self.loop.mission.contacts - self._earlier_contacts,
            coverage=self.coverage(),
            best_coverage=max(self._best_coverage, self.coverage()),
            idle_s=self._idle,
            log=self._log.name,
        )
        self._recorder.end(asdict(episode))
        self._recorder.catch_up()
        return episode

    def lift_stop(self, ask: Callable[[str], bool]) -> bool:
        """Ask the operator to lift a stop, and tell whether it is lifted."""
        self._rested = None
        return offer_to_go_on(self.loop, self._revive, ask)

    def _begin(self) -> None:
        if isinstance(self.rig, SimulatedRig):
            self.rig.world.aim(self._setup.goal)
        self._film(self._colour)
        self._start, self._began = self.pose(), self.rig.clock.now()
        self._earlier_contacts = self.loop.mission.contacts
        self._marks = [Event(self._began, EPISODE_EVENT, "the episode begins")]

    def _film(self, in_colour: bool) -> None:
        if isinstance(self.rig, SimulatedRig):  # colour takes time to draw
            self.rig.camera.colour = in_colour

    def _push(self, goal: Pose, time_limit: float) -> Outcome:
        self.loop.goal = self.loop.goal.model_copy(update={"time_limit": time_limit})
        try:
            self.loop.move_goal(goal)
        except InputError as error:
            return Outcome(False, self.is_stopped, str(error), 0.0, None, 0, 0)
        outcome = self.loop.run([self._observe])
        self._rest()
        return outcome

    def _place_pusher(self, place: Place) -> bool:
        """Go to a place, and tell whether the block is seen from there."""
        lookout, point = self.loop.mission.watch.lookout, np.array(place)
        retreats, has_way = lookout.retreats, is_free(self.settings, self._seen(), place)

        def errand(belief: Belief, start: Reference) -> Aim | None:
            nonlocal has_way
            aim = self._travel.withdraw(belief.pose, start, point) if has_way else None
            has_way = aim is not None and lookout.retreats == retreats
            return aim

        def is_over(cycle: Cycle) -> bool:
            there = math.dist(cycle.arm.position[:2], place) < _ARRIVED or not has_way
            rests = cycle.path is not None and math.hypot(*cycle.arm.velocity) < _STILL
            return there and rests and lookout.sight is Sight.CLEAR

        return has_way and self._run_errand(errand, is_over) and has_way

    def _seen(self) -> Pose:
        return self.loop.mission.watch.estimator.pose or self._setup.start

    def _run_errand(self, errand: Errand, is_over: Callable[[Cycle], bool]) -> bool:
        """Let an errand steer, and tell whether it was over in time."""
        clock, settings = self.rig.clock, self.settings
        patience = _LONGEST_WAY / settings.pusher.max_speed + _SPARE_TIME
        deadline = clock.now() + patience + settings.safety.hold_time
        self.loop.mission.errand = errand
        self.loop.begin()
        try:
            while not is_over(self.turn()):
                if self.is_stopped or clock.now() > deadline:
                    return False
            return True
        finally:
            self._rest()

    def _rest(self) -> None:
        self.loop.supervisor.rest()
        self.loop.mission.errand = None
        self._rested = self._rested or self.rig.clock.now()

    def _observe(self, cycle: Cycle) -> None:
        """Pass a cycle on, counted from the beginning of the log."""
        self.last, first = cycle, self._first or cycle
        if cycle.path is not None and self._rested is not None:
            self._idle, self._rested = max(self._idle, self.rig.clock.now() - self._rested), None
        if self._began is not None:
            self._best_coverage = max(self._best_coverage, self.coverage())
        own = replace(
            cycle,
            number=cycle.number - first.number,
            time=cycle.time - first.time,
            origin=cycle.origin + first.time,
            frame=None if self._began is None else cycle.frame,
            events=(*self._marks, *cycle.events),
        )
        self._first, self._marks = first, []
        self._recorder(own)
        for observer in self.observers:
            observer(own)
        if self.name == "sim":
            self._recorder.catch_up(_BACKLOG)


def check_cell(settings: Settings, rig: str) -> None:
    """Raise InputError unless episodes can run on this rig."""
    if rig not in RIGS:
        raise InputError(f"the rig is {rig!r}; give one of {', '.join(RIGS)}")
    preflight.refuse_other_blocks(settings, "an episode has one block")
    if rig == "real":
        preflight.check_settings(settings)
    else:
        settings.check_cell()


def has_camera(settings: Settings, rig: str) -> bool:
    """Tell whether a cell has pictures. A simulated one has, whatever the real one sees with."""
    return rig != "real" or settings.poses.port is None


@contextmanager
def open_cell(
    settings: Settings,
    name: str,
    seed: int,
    first_start: Pose,
    agree: Callable[[], bool],
    colour: bool,
) -> Iterator[Cell]:
    """Open a rig. A real one gets every check of `pusht run`, and moves only if `agree` is true."""
    check_cell(settings, name)
    with ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(say)))
        attach = stack.enter_context(open_planning(name, settings, say))
        rig: Rig
        if name == "real":
            clock = WallClock()
            camera = stack.enter_context(closing(open_camera(settings, clock, colour)))
            first_leg = with_goal(settings, first_start)
            say(preflight.describe_intent(first_leg, camera, attach(clock))[1])
            if agree() is not True:
                raise NotAgreedError("the operator did not agree, so the arm was not moved")
            arm = open_arm(settings.robot, settings.pusher, settings.table, clock)
            rig = Rig(camera, stack.enter_context(closing(arm)), clock)
        else:
            rig = stack.enter_context(open_simulated_rig(name, settings, seed))
        loop = stack.enter_context(open_loop(settings, rig, attach(rig.clock)))
        yield Cell(settings, name, rig, loop, recorder, lambda: attach(rig.clock), colour)
