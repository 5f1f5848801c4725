"""The control loop: frame → pose → estimate → route → plan → path → limits → arm."""

import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from controller.control.cycle import BlockState, Cycle, Observer, Outcome, worst_errors
from controller.control.mission import Mission
from controller.control.supervisor import Mode, Supervisor
from controller.control.watch import Tracker, Watch
from controller.estimation.alignment import Alignment
from controller.estimation.track import Track
from controller.planning.interface import Answer, Planning
from controller.settings import Settings
from controller.settings.control import GoalSettings
from perception.observation import Observation
from workcell.clock import Clock
from workcell.devices import Arm, ArmState, Camera, Frame
from workcell.errors import PushTError
from workcell.pose import Pose

_FRAME_WAIT = 0.035  # [s]; without a frame the loop still turns, to watch the arm and the ages
_OVERSTAY = 0.001  # [s] past the data's expiry, so that the turn that follows finds them stale


class ControlLoop:
    """Pushes the blocks to their goals, on any camera, arm, planner and clock.

    Attributes:
        supervisor: The only way to the arm; `request_stop` may be called from any thread.
        mission: What is being pushed to where.
    """

    def __init__(
        self,
        settings: Settings,
        camera: Camera,
        tracker: Tracker,
        planning: Planning,
        arm: Arm,
        clock: Clock,
        other_trackers: Sequence[Tracker] = (),
    ) -> None:
        self._settings, self._clock = settings, clock
        self._camera, self._planning, self._track = camera, planning, Track()
        alignment, trackers = Alignment(settings), (tracker, *other_trackers)
        self._watches = [
            Watch(cell, each, self._track, alignment)
            for cell, each in zip(settings.for_each_block(), trackers, strict=True)
        ]
        self.mission = Mission(settings, self._watches)
        self.supervisor = Supervisor(arm, settings, clock)
        self._origin = self._deadline_from = clock.now()
        self._cycles = self._observed = 0

    @property
    def goal(self) -> GoalSettings:
        """The first block's goal, and the tolerances."""
        return self.mission.goal

    @goal.setter
    def goal(self, goal: GoalSettings) -> None:
        self.mission.goal = goal

    def move_goal(self, pose: Pose) -> None:
        """Change the goal, from any thread, and start the time limit anew.

        Raises:
            InputError: If the block cannot be pushed there.
        """
        self._settings.check_goal(pose, self._watches[0].estimator.pose)
        self.goal = self.goal.model_copy(update=pose._asdict())
        self._deadline_from = self._clock.now()

    def run(self, observers: Sequence[Observer] = ()) -> Outcome:
        """Turn until all rests at its goal, time runs out, or the supervisor stops the arm.

        It may be called again, after `move_goal` or `supervisor.lift_stop`. However it ends, the
        arm is told to brake.
        """
        self.begin()
        try:
            while True:
                cycle = self.turn()
                for observer in observers:
                    observer(cycle)
                if outcome := self._outcome(cycle):
                    return outcome
        finally:
            self.supervisor.rest()

    def begin(self) -> None:
        """Start a run, for a caller that turns the loop itself and ends with `supervisor.rest`."""
        self._deadline_from = self._clock.now()
        self.mission.restart()
        self.supervisor.begin()

    def turn(self) -> Cycle:
        """Wait for a frame, and take it all the way to the arm."""
        frame = observation = answer = path = None
        times: dict[str, float] = {}
        with self._stopping_at_errors():
            frame = self._camera.read(self._patience(_FRAME_WAIT))
            began = time.perf_counter()
            observation, is_known = self._perceive(frame)
            times["perceive"] = time.perf_counter() - began
            answer = self._plan(is_known, times)

        began, mission = time.perf_counter(), self.mission
        state = self._read_arm()
        self.supervisor.judge(self._doubt(), state)
        if self.supervisor.mode is Mode.RUN:
            with self._stopping_at_errors():
                path = mission.steer(self.supervisor.reference(state), state)
                path = self.supervisor.send(path, state, mission.watch.vetting.expiry())
        else:
            mission.pilot.restart()
            lookout = mission.watch.lookout
            (lookout.distrust if self.supervisor.mode is Mode.STOP else lookout.pause)()
        times["steer"] = time.perf_counter() - began

        self._cycles += 1
        first, *others = map(BlockState, (w.estimator.pose for w in self._watches), mission.goals())
        return Cycle(
            number=self._cycles - 1,
            time=self._clock.now() - self._origin,
            origin=self._origin,
            frame=frame,
            observation=observation,
            pose=first.pose,
            goal=first.goal,
            answer=answer,
            arm=state,
            path=path,
            mode=str(self.supervisor.mode),
            phase=str(mission.pilot.phase),
            events=self.supervisor.take_events(),
            times=times,
            learned=self._watches[0].estimator.learned(),
            block=self._observed,
            others=tuple(others),
            route=mission.navigator.route,
        )

    @contextmanager
    def _stopping_at_errors(self) -> Iterator[None]:
        """Make any error a stop that names it, so that the run still ends in order."""
        try:
            yield
        except PushTError as error:
            self.supervisor.stop(str(error))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}:{place.lineno}"
            self.supervisor.stop(f"the controller has failed in {where}: {error!r}")

    def _patience(self, longest: float) -> float:
        """Return how long [s] to wait for news: while the arm moves, only until its data expire."""
        if self.supervisor.mode is not Mode.RUN:
            return longest
        left = self.mission.watch.vetting.expiry() - self._clock.now()
        return min(longest, max(left, 0.0) + _OVERSTAY)

    def _read_arm(self) -> ArmState:
        state = self.supervisor.read_arm()
        if self.supervisor.mode is not Mode.STOP:
            self._track.add(state.time, state.position)
        return state

    def _perceive(self, frame: Frame | None) -> tuple[Observation | None, bool]:
        """Return what a frame shows of the pushed block, and whether its pose is known from that.

        While a block is pushed, the others are looked for in turn.
        """
        watch, self._observed = self.mission.watch, self.mission.block
        is_new = frame is not None and watch.vetting.is_new(frame, self._clock.now())
        others = [each for each in self._watches if each is not watch]
        if others and self.mission.needs_plans:
            others = [others[self._cycles % len(others)]]
        seen = [each.tracker.locate(frame) for each in (watch, *others)] if frame and is_new else []
        state, now = self._read_arm(), self._clock.now()
        if self.supervisor.mode is Mode.STOP:
            return next(iter(seen), None), False
        for each in self._watches:
            each.lookout.follow(state.time, state.position)
        if frame is None or not seen:
            return None, False
        for each, observation in zip(others, seen[1:], strict=True):
            each.take(frame, observation, now, is_pushed=False)
        return seen[0], watch.take(frame, seen[0], now, is_pushed=True)

    def _plan(self, is_known: bool, times: dict[str, float]) -> Answer | None:
        """Ask for a plan from where the block will be, and wait for it for one cycle at most."""
        state, now, mission = self._read_arm(), self._clock.now(), self.mission
        if self.supervisor.mode is Mode.STOP:
            return None
        answer, wait, began = self._take(self._planning.collect(0.0)), 0.0, time.perf_counter()
        request = None
        if is_known:
            tip, was_planning = self.supervisor.reference(state).position, mission.needs_plans
            mission.navigate(tip)
            moving = self.supervisor.mode is Mode.RUN
            if not mission.needs_plans or (moving and not was_planning):
                mission.watch.vetting.waive_plan(now)
            if mission.needs_plans:
                request = mission.request(tip, now)
            times["route"] = time.perf_counter() - began
        if request is not None:
            self._planning.ask(request)
            wait = self._patience(min(self._settings.planner.cycle, _FRAME_WAIT))
        answer = answer or self._take(self._planning.collect(wait))
        if answer is not None:
            times["plan"] = sum(answer.plan.times.values())
        return answer

    def _take(self, answer: Answer | None) -> Answer | None:
        if answer is not None:
            self._watches[answer.request.block].vetting.take_plan(answer)
            for note in answer.plan.notes:
                self.supervisor.note(note)
        return answer

    def _doubt(self) -> str | None:
        """Return why the arm should hold."""
        now = self._clock.now()
        for number, watch in enumerate(self._watches, 1):
            matters = (
                watch is self.mission.watch or watch.estimator.pose is None or watch.is_unsettled
            )
            if matters and (doubt := watch.vetting.doubt(now)):
                name = f"block {number}: " if len(self._watches) > 1 else ""
                return name + doubt + watch.lookout.remark
        return None

    def _outcome(self, cycle: Cycle) -> Outcome | None:
        mission, stopped, success = self.mission, self.supervisor.mode is Mode.STOP, False
        if stopped:
            reason = self.supervisor.cause
        elif success := mission.is_done(cycle.arm):
            reason = (
                "the blocks rest at their goals" if cycle.others else "the block rests at the goal"
            )
        elif mission.problem:
            reason = mission.problem
        elif self._clock.now() - self._deadline_from >= self.goal.time_limit:
            held = f", in a hold: {self.supervisor.cause}" if self.supervisor.cause else ""
            trouble = f": {mission.pilot.headway.trouble}" if mission.pilot.headway.trouble else ""
            reason = f"time ran out after {self.goal.time_limit:g} s{held or trouble}"
        else:
            return None
        return Outcome(
            success,
            stopped,
            reason,
            cycle.time,
            cycle.pose,
            cycles=self._cycles,
            contacts=mission.contacts,
            learned=cycle.learned,
            deviations=self._watches[0].estimator.deviations,
            errors=worst_errors(cycle.blocks),
        )
