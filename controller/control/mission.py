"""Bringing all blocks to their goals: the navigator's legs, each flown by a pilot."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from controller.control.descent import Caution
from controller.control.headway import Setback
from controller.control.motion import Aim, Reference
from controller.control.navigator import Leg, Navigator
from controller.control.pilot import Phase, Pilot
from controller.control.watch import Watch
from controller.estimation.estimator import Belief
from controller.planning.interface import Request
from controller.settings import Settings
from controller.settings.control import GoalSettings
from workcell.arrays import Array
from workcell.devices import ArmState
from workcell.obstacles import Prism
from workcell.path import PusherPath
from workcell.pose import Pose

_SETTLE_TIME = 0.09  # [s] that the block must be seen at the goal, after the pusher has let go
_LET_GO = 0.001  # [m] of gap
_UNMOVED = 0.001  # [m]
_STALL_TIME, _HELD = 3.0, 0.5  # [s] of standing still; and between cycles, which means a hold
_BUDGET = 14  # work for one plan in time, which takes at most about 12 ms
_KEY_FRAME_EVERY = 300  # plans at most

Errand = Callable[[Belief, Reference], Aim | None]
"""Steers the pusher in place of the planner, given the block and where the next path begins."""


class Mission:
    """Decides which block is pushed to where, and turns its plans into paths.

    Attributes:
        goal: The first block's goal, and the tolerances of all.
        block: The one that is being pushed, counted from 0.
        pilot: Its pilot, to which the other blocks are obstacles.
        errand: If set, nothing is planned, and this steers.
    """

    def __init__(self, settings: Settings, watches: Sequence[Watch]) -> None:
        self._watches, self._caution = watches, Caution()
        self.navigator, self.goal, self.block = Navigator(settings), settings.goal, 0
        self.pilot = Pilot(watches[0].settings, watches[0].lookout, self._caution, settings.table)
        self.errand: Errand | None = None
        self._leg: Leg | None = None
        self._stall = _Stall()
        self._piloted: Leg | None = None
        self._planned_for = self.goal
        self._earlier_contacts = self._attempts = 0
        self._settled_since: float | None = None

    @property
    def watch(self) -> Watch:
        """That of the block that is being pushed."""
        return self._watches[self.block]

    @property
    def contacts(self) -> int:
        """How many pushes have begun."""
        return self._earlier_contacts + self.pilot.contacts

    @property
    def needs_plans(self) -> bool:
        """Whether there is a leg to plan for."""
        return self.errand is None and self._leg is not None

    @property
    def problem(self) -> str | None:
        """Why the goals cannot be reached, if so."""
        return self.navigator.problem or self.pilot.problem or self._stall.problem

    def goals(self) -> list[Pose]:
        """Return each block's goal: for a symmetric block, at the nearest angle that will do."""
        given = [self.goal.pose, *(watch.settings.goal.pose for watch in self._watches[1:])]
        return [
            watch.settings.block.equivalent_goal(watch.estimator.pose or goal, goal)
            for watch, goal in zip(self._watches, given, strict=True)
        ]

    def restart(self) -> None:
        """Begin anew, from wherever everything is."""
        self.navigator.restart()
        self.pilot.restart()
        self.pilot.headway.reset()
        self._leg = self._settled_since = None
        self._stall = _Stall()

    def navigate(self, tip: Array) -> None:
        """Let the navigator hear how the leg goes, search, and hand its leg to a pilot."""
        if self.goal is not self._planned_for:
            self._planned_for = self.goal
            self.navigator.restart()
            self.pilot.headway.reset()
            self._settled_since = None
        navigator, poses = self.navigator, self._poses(tip)
        if poses is None or self.errand is not None or any(w.is_unsettled for w in self._watches):
            return
        if self.pilot.attempts != self._attempts:
            self._attempts = self.pilot.attempts
            if (self._leg and self._leg.waypoint) or self.pilot.phase is not Phase.RETREAT:
                navigator.after_push(poses, self.pilot.failed_at)
        elif self.pilot.phase is not Phase.RETREAT:
            navigator.watch(poses, self.pilot.phase is Phase.PUSH)
        elif self._leg and self._leg.waypoint and navigator.leg is self._leg:
            navigator.arrive(poses)
        navigator.advance(poses, self.goals(), tip)
        if navigator.leg is not self._leg:
            self._begin(navigator.leg)

    def request(self, tip: Array, now: float) -> Request:
        """Return what to ask the planner, for a path that begins with the tip (3,) here."""
        watch, pilot, goal = self.watch, self.pilot, self._aim()
        belief, last = watch.estimator.at_pusher(tip), watch.vetting.answer
        assert belief is not None
        contact, limit = pilot.contact(belief, tip), watch.vetting.plan_lifetime() / 3
        spare = watch.settings.motion.spare_solves if pilot.phase is Phase.TRAVEL else 0
        request = Request(now, belief.on_table, goal.pose, contact, limit, belief.friction, spare)
        key_frame = (
            last is None
            or _is_pushing(last.request) != _is_pushing(request)
            or (last.plan.age or 0) >= _KEY_FRAME_EVERY
        )
        cost = pilot.cost(belief, goal, tip, self._leg.push if self._leg else None)
        return request._replace(cost=cost, budget=_BUDGET, key_frame=key_frame, block=self.block)

    def steer(self, start: Reference, state: ArmState) -> PusherPath:
        """Return the path that takes over at `start`."""
        estimator = self.watch.estimator
        if self.pilot.feels_block(state):
            estimator.feel()
        belief, answer = estimator.at_pusher(start.position), self.watch.vetting.answer
        assert belief is not None
        if self.errand is not None:
            return self.pilot.obey(belief, self.errand(belief, start), start)
        if self._leg is None or answer is None:
            return self.pilot.obey(belief, self.pilot.step_back(belief, start), start)
        path = self.pilot.steer(belief, answer, self._aim(), start, state)
        should_move = self.pilot.phase in (Phase.TRAVEL, Phase.PUSH)
        self._stall.follow(state.path_time, start.position, should_move)
        return path

    def is_done(self, state: ArmState) -> bool:
        """Tell whether all blocks rest at their goals."""
        if self._leg is not None and self._leg is self.navigator.leg and self._has_settled(state):
            self._settled_since = None
            self.navigator.arrive(self._leg.poses)
        return self.navigator.is_done and self.goal is self._planned_for

    def _aim(self) -> GoalSettings:
        """Return the pose that the planner is given, with the tolerances."""
        pose = (self._leg and self._leg.waypoint) or self.goals()[self.block]
        return self.goal.model_copy(update=pose._asdict())

    def _poses(self, tip: Array) -> list[Pose] | None:
        poses = [watch.estimator.pose for watch in self._watches]
        if self._leg and self._leg.push and (belief := self.watch.estimator.at_pusher(tip)):
            poses[self.block] = belief.on_table
        known = [pose for pose in poses if pose is not None]
        return known if len(known) == len(poses) else None

    def _begin(self, leg: Leg | None) -> None:
        """Take a leg on. A block among others gets a new pilot, which knows where they now lie."""
        self._leg = leg
        if leg is not None and len(self._watches) > 1 and not self._suits_pilot(leg):
            self._earlier_contacts, self._attempts, self.block = self.contacts, 0, leg.block
            self._piloted = leg
            self.pilot = self._pilot_among_others(leg)
        elif leg is None or leg.push is not None:
            self.pilot.restart()
        if leg is not None and leg.waypoint is not None and self.pilot.failed_at is None:
            self.pilot.headway.reset()
        if leg is not None:
            self.pilot.ahead = partial(leg.ahead, rho=self.watch.settings.block.friction_length)

    def _suits_pilot(self, leg: Leg) -> bool:
        """Tell whether the pilot is this block's, and the others lie where it believes them to."""
        if self._piloted is None or self._piloted.block != leg.block:
            return False
        return all(
            self._watches[number].settings.block.displacement(self._piloted.poses[number], pose)
            < _UNMOVED
            for number, pose in _others(leg)
        )

    def _pilot_among_others(self, leg: Leg) -> Pilot:
        """The block meets the others where the camera has them, and the pusher less its offset."""
        settings, alignment = self.watch.settings, self.watch.estimator.alignment
        seen, reached = list(settings.table.obstacles), list(settings.table.obstacles)
        for number, pose in _others(leg):
            block = self._watches[number].settings.block
            corners = pose.to_parent(block.shape.corners)
            seen.append(_prism(corners, block.height))
            reached.append(_prism(corners - alignment.offset(pose.x, pose.y), block.height))
        for_block, for_pusher = (
            settings.table.model_copy(update={"obstacles": tuple(each)}) for each in (seen, reached)
        )
        settings = settings.model_copy(update={"table": for_pusher})
        return Pilot(settings, self.watch.lookout, self._caution, for_block)

    def _has_settled(self, state: ArmState) -> bool:
        """Judge by frames that were exposed after the pusher let go, never by a prediction."""
        estimator = self.watch.estimator
        at_goal = (
            self.pilot.phase is Phase.RETREAT and self._aim().miss(estimator.pose or Pose()) <= 1
        )
        belief = estimator.at_pusher(state.position) if at_goal else None
        if belief is None or not self.pilot.has_let_go(belief, state.position, _LET_GO):
            self._settled_since = None
            return False
        if self._settled_since is None:
            self._settled_since = state.time
        exposed = estimator.seen_time - max(estimator.alignment.delay, 0.0)
        return exposed - self._settled_since >= _SETTLE_TIME


class _Stall:
    """Notices a pusher that should move, and for which no path leads on."""

    def __init__(self) -> None:
        self._place, self._since, self._last = np.zeros(3), -math.inf, -math.inf
        self.problem: str | None = None

    def follow(self, time: float, tip: Array, should_move: bool) -> None:
        if not should_move or time - self._last > _HELD or math.dist(tip, self._place) > _UNMOVED:
            self._place, self._since = tip, time
        self._last = time
        if time - self._since > _STALL_TIME:
            self.problem = Setback.CRAMPED.value


def _prism(corners: Array, height: float) -> Prism:
    return Prism.model_construct(corners=tuple(map(tuple, corners.tolist())), height=height)


def _others(leg: Leg) -> list[tuple[int, Pose]]:
    return [pair for pair in enumerate(leg.poses) if pair[0] != leg.block]


def _is_pushing(request: Request) -> bool:
    return request.contact is not None and request.contact.made
