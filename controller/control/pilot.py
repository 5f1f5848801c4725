"""Carries out the plans: which contact to make, how long to keep it, and when to stop."""

import math
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from controller.control.descent import HEIGHT_DOUBT, Caution, Descent
from controller.control.guidance import Guidance, aimed_contact
from controller.control.headway import Headway, Setback
from controller.control.helm import Helm
from controller.control.lookout import BLIND_PUSH, Lookout, Sight
from controller.control.motion import Aim, Reference
from controller.control.precision import ACCEPT_WITHIN, AIM_WITHIN, FAR, STRICTEST, Precision
from controller.control.pricing import Pricing
from controller.control.steering import Course
from controller.estimation.estimator import Belief
from controller.planning.interface import Answer
from controller.settings import Settings
from controller.settings.control import GoalSettings
from planners.plan import Contact, Plan, Push
from planners.timing import TimeCost
from workcell.arrays import Array
from workcell.cell import TableSettings
from workcell.devices import ArmState
from workcell.path import PusherPath
from workcell.pose import Pose

_STUCK = 0.01  # [m]; a push that is cramped after less way than this has failed
_UNSEEN = 0.0002  # [m] of predicted motion, which the next frames must bear out
_MOVED_BY_OTHERS = 0.02  # [m]


class Phase(StrEnum):
    """What the pusher is doing."""

    WAIT = "wait"
    TRAVEL = "travel"
    PUSH = "push"
    RETREAT = "retreat"


class Pilot:
    """Turns each pose and plan into a short path.

    A contact is kept for as long as the best plan that begins there still pushes. That is a line
    search on the planner's own cost, so every contact lowers it and none is undone by the next.

    Attributes:
        phase: What the pusher is doing.
        contacts: How many pushes have begun.
        problem: Why the goal cannot be reached, if so.
        headway: The attempts that have not helped.
        attempts: How many have ended, in a push or not.
        ahead: Given the block's pose, one on the way to steer for in place of the push's end.
        failed_at: Where (2,) the last one was to come down, if it was given up.
    """

    def __init__(
        self, settings: Settings, lookout: Lookout, caution: Caution, table: TableSettings
    ) -> None:
        """The pusher keeps clear of the settings' obstacles, and the block of `table`'s."""
        self._settings, self._lookout = settings, lookout
        self._faces = settings.planner.faces(settings.block, settings.pusher)
        self._guidance, self._descent = Guidance(settings, table), Descent(settings, caution)
        self._pricing = Pricing(settings, self._faces, lookout)
        self._precision = Precision(settings.block)
        self._helm = Helm(settings, self._descent.travel())
        self._target: Push | None = None
        self._end = self._in_sight = self._left_at = self._begun_at = Pose()
        self._landing = np.zeros(2)
        self.attempts = 0
        self.ahead: Callable[[Pose], Pose | None] = lambda _: None
        self.failed_at: Array | None = None
        self._retreats, self._is_felt = lookout.retreats, False
        self.phase, self.contacts, self.headway = Phase.WAIT, 0, Headway()
        self.problem: str | None = None

    def restart(self) -> None:
        """Forget the present contact, since the block may have moved unseen."""
        self.phase, self._target, self.problem = Phase.WAIT, None, None

    def contact(self, belief: Belief, tip: Array) -> Contact | None:
        """Return the contact that is held or aimed for, which the next plan should also try."""
        if self._target is None:
            return None
        face = self._faces[self._target.face]
        if self.phase is Phase.PUSH:
            return self._guidance.held_contact(belief, tip, face, self._target)
        return aimed_contact(face, self._target)

    def cost(self, belief: Belief, goal: GoalSettings, tip: Array, push: Push | None) -> TimeCost:
        """Return what the next plan's contacts and its miss cost. A route may name the push."""
        goal = self._precision.narrowed(goal, belief)
        pushed_from = self._begun_at if self.phase is Phase.PUSH else None
        miss = self._precision.miss(belief.on_table, goal, pushed_from)
        cost = self._pricing.cost(belief.on_table, goal.pose, tip, self._target, miss)
        return cost if push is None else self._pricing.confined(cost, push)

    def has_let_go(self, belief: Belief, tip: Array, gap: float) -> bool:
        """Tell whether the pusher is done, and at least `gap` [m] from the block."""
        if self.phase is not Phase.RETREAT:
            return False
        distance = self._settings.block.shape.nearest(belief.pose.to_local(tip[:2]))[1]
        return tip[2] > self._settings.block.height or distance >= belief.contact_distance + gap

    def feels_block(self, state: ArmState) -> bool:
        """Tell whether the pusher feels the block's side. A touch from above makes it rise."""
        block, pusher = self._settings.block, self._settings.pusher
        if not self._descent.feels(state) or self._descent.is_rising:
            return False
        near_top = state.position[2] > (block.height + pusher.push_height) / 2
        if near_top and pusher.lift and self._target is not None:
            self._descent.rebound()
            self.headway.add(math.inf, Setback.LANDING)
            self.phase = Phase.TRAVEL
        self._is_felt = self.phase is Phase.PUSH
        return self._is_felt

    def steer(
        self, belief: Belief, answer: Answer, goal: GoalSettings, start: Reference, state: ArmState
    ) -> PusherPath:
        """Return the path that takes over at `start`, where the block is as in `belief`."""
        if self._descent.is_rising:
            above = self._settings.block.height + self._settings.pusher.clearance
            self._descent.is_rising = min(start.position[2], state.position[2]) < above
            return self._helm.rise(start)
        aim = self._aim(belief, answer, self._precision.narrowed(goal, belief), start, state)
        self.problem = self.problem or self.headway.problem
        return self._helm.path(aim, start, belief.pose, may_touch=self.phase is not Phase.TRAVEL)

    def obey(self, belief: Belief, aim: Aim | None, start: Reference) -> PusherPath:
        """Return the path to an aim that no plan has chosen, unless the pusher must back away."""
        self.restart()
        if self._must_back_away(belief, self._settings.goal):
            aim = self._back_away(belief, start)
        return self._helm.path(aim, start, belief.pose, may_touch=self.phase is not Phase.TRAVEL)

    def step_back(self, belief: Belief, start: Reference) -> Aim:
        """Return the aim that only takes the pusher off the block."""
        return self._descent.travel().retreat(belief.pose, start.position)

    def _back_away(self, belief: Belief, start: Reference) -> Aim | None:
        self.phase = Phase.TRAVEL
        return self._descent.travel().withdraw(belief.pose, start, self._lookout.way_back())

    def _aim(
        self, belief: Belief, answer: Answer, goal: GoalSettings, start: Reference, state: ArmState
    ) -> Aim | None:
        pose, tip = belief.on_table, start.position
        if self._must_back_away(belief, goal):
            return self._back_away(belief, start)
        if self.phase is Phase.PUSH and (aim := self._go_on_pushing(belief, answer, goal, tip)):
            return aim
        if goal.miss(pose) <= (ACCEPT_WITHIN if self.phase is Phase.RETREAT else AIM_WITHIN):
            self.phase, self._target = Phase.RETREAT, None
            return self.step_back(belief, start)
        if self._error(self._left_at, pose) > _MOVED_BY_OTHERS:
            self._left_at = pose
            self.headway.reset()
        if self._is_current(answer.plan, pose, goal):
            self._choose_target(answer, goal)
        if self._target is None:
            self.phase = Phase.WAIT
            return self.step_back(belief, start)
        return self._approach(belief, goal, start, state)

    def _must_back_away(self, belief: Belief, goal: GoalSettings) -> bool:
        """End a stretch without sight that has done all it may, and tell whether one has ended."""
        lookout, pose = self._lookout, belief.on_table
        if lookout.sight is Sight.CLEAR:
            self._in_sight = pose
        elif self.phase is Phase.RETREAT or self._error(self._in_sight, pose) > BLIND_PUSH:
            lookout.turn_back()
        if lookout.retreats > self._retreats:
            self._retreats = lookout.retreats
            if self._target is not None:
                self._end_attempt(pose, goal, Setback.HIDDEN)
        return lookout.sight is Sight.GO_BACK

    def _approach(
        self, belief: Belief, goal: GoalSettings, start: Reference, state: ArmState
    ) -> Aim | None:
        """Head for where the next push begins, and begin it there."""
        assert self._target is not None
        face, tip, descent = self._faces[self._target.face], start.position, self._descent
        lever = self._guidance.entry_lever(face, self._target)
        travel, self._landing, in_doubt = descent.landing(belief, face, lever)
        down = state.position[2] < self._settings.block.height - HEIGHT_DOUBT / 2
        room = descent.widest + self._guidance.slack
        if down and self._guidance.is_ready(belief, tip, face, lever, room, self._landing):
            self.phase, self.contacts = Phase.PUSH, self.contacts + 1
            self._begun_at, self._is_felt = belief.on_table, False
            return self._guidance.push(belief, tip, face, self._course(belief, tip, goal))
        self.phase, aim = Phase.TRAVEL, None
        # A narrow way may be open with no more than the settings' clearance.
        for moves in (travel, descent.travel()) if self._helm.is_inside(self._landing) else ():
            aim = aim or moves.towards(belief.pose, self._trailing(start, state), self._landing)
        if aim is None:
            self._end_attempt(belief.on_table, goal, Setback.CRAMPED)
        return descent.gently(aim) if aim and in_doubt else aim

    def _trailing(self, start: Reference, state: ArmState) -> Reference:
        """Return what decides when to cross and to come down: the arm itself, once it is lifted.

        An arm that lags cuts the corners of its path, and those lie on the block.
        """
        pusher = self._settings.pusher
        lifted = start.position[2] > pusher.push_height + 2 * pusher.clearance
        return Reference(state.time, state.position, state.velocity) if lifted else start

    def _is_current(self, plan: Plan, pose: Pose, goal: GoalSettings) -> bool:
        """Tell whether a plan starts where the block now is, so that its first push applies."""
        moved = self._error(plan.start, pose)
        return plan.goal == goal.pose and moved <= 0.001 + 0.2 * self._error(pose, goal.pose)

    def _choose_target(self, answer: Answer, goal: GoalSettings) -> None:
        """Take the best plan's first push.

        The cost in time knows the way. With the cost in distance, the contact aimed for is kept
        while it is nearly as good.
        """
        plan, contact = answer.plan, answer.request.contact
        least, pushes, held = self._precision.least_way(plan.start, goal), plan.pushes, plan.held
        if plan.age is not None and contact and contact.made:
            pushes = pushes[1:]  # the pusher has just left that contact
        elif plan.age is None and self._target is not None:
            if held is None or held.pushes[0].face != self._target.face:
                return
            affordable = held.cost <= (1 + self._settings.motion.switch_margin) * plan.cost
            if affordable and self._precision.way(held.pushes[0]) > least:
                pushes = held.pushes
        self._target = next((push for push in pushes if self._precision.way(push) > least), None)
        if self._target is not None:
            self._end = self._target.apply(plan.start)
        elif plan.age is None or self._precision.strictness == STRICTEST:
            self.problem = "no push brings the block nearer; try a longer planner.horizon"
        elif not (contact and contact.made):
            self._precision.strictness += 1

    def _go_on_pushing(
        self, belief: Belief, answer: Answer, goal: GoalSettings, tip: Array
    ) -> Aim | None:
        """Return the rest of the present push, or end it."""
        assert self._target is not None
        face, plan, pose = self._faces[self._target.face], answer.plan, belief.on_table
        if plan.held is not None and plan.held.pushes[0].face == self._target.face:
            self._target, self._end = plan.held.pushes[0], plan.held.pushes[0].apply(plan.start)
        if belief.touch.overreach > self._settings.motion.reach:
            self._end_attempt(pose, goal, Setback.STUCK if self._is_felt else Setback.AIR)
            return None
        if self._guidance.has_strayed(belief, self._begun_at, self._end):
            # The model is wrong about this contact, so going on from here would stray further.
            self._landing = self._descent.travel().retreat(belief.pose, tip).point[:2]
            self._end_attempt(pose, goal, Setback.CRAMPED)
            return None
        course = self._course(belief, tip, goal)
        if self._helm.is_barred or self._guidance.is_cramped(belief, course):
            stuck = self._error(self._begun_at, pose) < _STUCK
            self._end_attempt(pose, goal, Setback.CRAMPED if stuck else None)
            return None
        lever, gap = self._guidance.contact(belief, tip, face)
        slack, pusher = self._guidance.slack + max(gap, 0.0), self._settings.pusher
        on_face = face.levers[0] - slack <= lever <= face.levers[1] + slack
        near = -pusher.radius < gap < self._descent.widest + pusher.clearance
        way = math.copysign(self._error(Pose(), course.end), course.length)
        is_over = way < 0.5 * self._precision.least_way(pose, goal)
        # A motion that is only predicted ends no push: the pusher waits for the frames.
        unproved = not belief.touch.confirmed and belief.unseen > _UNSEEN
        if unproved and is_over and self._lookout.sight is not Sight.CLEAR:
            self._lookout.turn_back()
        if on_face and near and self._helm.is_inside(tip) and (unproved or not is_over):
            if self._error(self._begun_at, pose) > 2 * belief.doubt and not belief.touch.overreach:
                belief = belief._replace(touch=belief.touch._replace(confirmed=True))  # all but
            return self._guidance.push(belief, tip, face, course)
        if belief.touch.confirmed:
            self._descent.confirm()
        if self._error(self._begun_at, pose) > _UNSEEN:
            self._precision.strictness = 0
        elif self._precision.strictness < STRICTEST // 2:  # it seemed not worth its time
            self._precision.strictness += 1
        else:
            self._pricing.give_up(pose, self._target)
        self._end_attempt(pose, goal)
        return None

    def _course(self, belief: Belief, tip: Array, goal: GoalSettings) -> Course:
        """Steer for the goal itself if this push can reach it, and else for the plan's pose."""
        assert self._target is not None
        face = self._faces[self._target.face]
        if via := self.ahead(belief.on_table):
            return self._guidance.course(belief, tip, face, via)
        if self._error(self._end, goal.pose) < FAR:
            course = self._guidance.course(belief, tip, face, goal.pose)
            if goal.miss(belief.on_table.compose(course.end)) <= AIM_WITHIN:
                return course
        return self._guidance.course(belief, tip, face, self._end)

    def _end_attempt(self, pose: Pose, goal: GoalSettings, setback: Setback | None = None) -> None:
        assert self._target is not None
        if setback is not None:
            self._pricing.give_up(pose, self._target)
        self.headway.add(self._error(pose, goal.pose), setback)
        self._left_at, self.failed_at = pose, self._landing if setback else None
        self.attempts += 1
        self.restart()

    def _error(self, pose: Pose, other: Pose) -> float:
        return self._settings.block.displacement(pose, other)
