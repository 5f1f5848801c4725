"""Where the pusher heads during a push, and how fast."""

import cmath
import math

import numpy as np

from controller.control.motion import Aim, working_height
from controller.control.steering import GREATEST_SLANT, Course, steer
from controller.estimation.estimator import Belief
from controller.settings import Settings
from planners.plan import Contact, Push
from planners.reach import gap_to
from workcell.arrays import Array
from workcell.cell import TableSettings
from workcell.pose import Pose
from workcell.pushing import contact_velocity, cross
from workcell.shape import Face

_PUSH_BRAKING = 1.1  # [m/s²], gentle enough for the block not to coast on
_HEEDED_ROOM = 0.06  # [m] between the block and an edge or an obstacle
_RUN_ON = np.array([0.005, 0.015, 0.03])  # [m] by which a push may outlast its plan
_TIME_TO_LIMIT = 0.4  # [s]
_SWERVE = 0.3  # of its way, by which a block that passes a limit may stray towards it
_STOPPING = ((0.003, 0.003), (0.012, 0.001))  # [m] of way ahead, and of room to be left there
_LEAST_ROOM = 0.004  # [m]; a route keeps more than this, even after noise
_CREEP = 0.025  # [m/s]
_TIME_TO_SEE = 0.2  # [s] from a touch until the arm can have answered the frame that shows it
_LEAD = 0.04  # [s] by which the arm's direction lags the one that is asked for
_TOUCHING = 0.0005  # [m] of gap
_SLIDE_WAY = 0.015  # [m] of pushing, over which the lever is changed
_LEAST_SLIDE = 0.0015  # [m]; a pusher that slides cannot choose its slant
_ROLLING = 0.2  # [rad] of the turn ahead, for which the pusher must have room to roll
_STEEPEST = 1.0  # the way along a face over that into it
_BELOW_TOP = 0.1  # of the way from the block's top to the pushing height, where a push may begin
_IN_LINE = 0.0015  # [m] beside the line of the push
_LEVER_FREEDOM = 0.01  # [m] by which a contact may shift in a replan, until it is made
_LEVER_SLIDING, _LEVER_STEERING = 0.006, 0.003  # [m] by which sliding and slant shift it after that
_LEVER_GRID = 0.002  # [m], so that the request stays the same while the pusher closes the gap


def aimed_contact(face: Face, push: Push) -> Contact:
    """Return the levers that a replan may choose from, on the way to a push."""
    lever = face.lever(np.array(push.contact))
    low, high = np.clip([lever - _LEVER_FREEDOM, lever + _LEVER_FREEDOM], *face.levers)
    return Contact(push.face, (float(low), float(high)))


class Guidance:
    """The geometry of a push. Tips are in the arm's coordinates, shape (3,) [m].

    Args:
        settings: The cell.
        table: What the block must keep clear of, in the table's frame.
    """

    def __init__(self, settings: Settings, table: TableSettings) -> None:
        self._block, self._pusher, self._motion = settings.block, settings.pusher, settings.motion
        self._table = table
        self._usable: dict[Face, tuple[float, float]] = {}
        self.slack = 0.5 * max(settings.planner.corner_margin, self._pusher.clearance)

    def entry_lever(self, face: Face, push: Push) -> float:
        """Return where to meet the face, so that the rolling pusher's mean lever is the push's."""
        lever = face.lever(np.array(push.contact)) + self._pusher.radius * push.turn / 2
        low, high = self.usable(face)
        return min(max(lever, low), high)

    def is_ready(
        self, belief: Belief, tip: Array, face: Face, lever: float, room: float, landing: Array
    ) -> bool:
        """Tell whether the pusher is low enough, and within `room` [m] of the face.

        It must be in line with the push, unless a notch has put its `landing` (2,) aside.
        """
        top = self._block.height
        low = top - _BELOW_TOP * (top - self._pusher.push_height)
        present, gap = self.contact(belief, tip, face)
        in_line = abs(present - lever) <= _IN_LINE + _STEEPEST * gap / 2
        in_line |= math.dist(tip[:2], landing) <= _IN_LINE
        return bool(tip[2] <= low and in_line and -self._pusher.radius < gap <= room + _IN_LINE)

    def contact(self, belief: Belief, tip: Array, face: Face) -> tuple[float, float]:
        """Return the pusher's lever on a face, and the gap [m] that is left between them."""
        centre = belief.pose.to_local(tip[:2])
        gap = face.offset - float(centre @ face.normal) - belief.contact_distance
        return face.lever(centre), gap

    def held_contact(self, belief: Belief, tip: Array, face: Face, push: Push) -> Contact:
        """Return the levers that a replan may choose from in mid-push."""
        present = self.contact(belief, tip, face)[0]
        shift = belief.touch.lever_error - self._pusher.radius * push.turn / 2
        low, high = self.usable(face)
        low, high = max(low, present - _LEVER_SLIDING), min(high, present + _LEVER_SLIDING)
        ends = min(low, present) - _LEVER_STEERING, max(high, present) + _LEVER_STEERING
        low, high = (round((end + shift) / _LEVER_GRID) * _LEVER_GRID for end in ends)
        return Contact(push.face, (low, high), made=True)

    def course(self, belief: Belief, tip: Array, face: Face, target: Pose) -> Course:
        """Return the rest of a push that is to end at a pose in the table's frame."""
        lever, seen = self.contact(belief, tip, face)[0], target.relative_to(belief.on_table)
        low, high = self.usable(face)
        rolled = lever - self._pusher.radius * min(max(seen.theta, -_ROLLING), _ROLLING)
        room = low - rolled, high - rolled
        acting = lever + belief.touch.lever_error
        return steer(face, acting, belief.friction, self._pusher.radius, seen, room)

    def push(self, belief: Belief, tip: Array, face: Face, course: Course) -> Aim:
        """Close the gap, then follow the course.

        The pusher takes the velocity that the course gives the block's own point of contact. So a
        round pusher rolls without sliding, and the force has the course's slant.
        """
        (lever, gap), (rho, centre) = self.contact(belief, tip, face), belief.friction
        normal, length = complex(*face.normal), max(course.length, 0.0)
        arm = complex(*face.point(lever + belief.touch.lever_error)) - complex(*centre)
        sliding = min(max((abs(course.slide) - _LEAST_SLIDE) / _LEAST_SLIDE, 0.0), 1.0)
        sliding *= math.copysign(gap <= _TOUCHING, -course.slide)
        force = normal * complex(1.0, course.slant * (1 - abs(sliding)) + GREATEST_SLANT * sliding)
        velocity = contact_velocity(arm, force, rho)
        speed = min(self._motion.push_speed, self._careful_speed(belief, arm, force))
        lead = cross(arm, force) / rho**2 * min(speed * _LEAD / abs(velocity), length / 2)
        way = length * velocity * cmath.exp(1j * lead)
        if gap > _TOUCHING:
            along = min(max(course.slide / (gap + _IN_LINE), -_STEEPEST), _STEEPEST)
            way = normal * complex(1.0, -along) * (gap + (way / normal).real)
        else:
            along = sliding * min(abs(course.slide) / _SLIDE_WAY, _STEEPEST)
            way += normal * complex(gap, along * (way / normal).real)
        if gap > _TOUCHING or not belief.touch.confirmed:
            speed = min(speed, self._touching_speed(belief, gap, length * abs(velocity)))
        point = tip[:2] + belief.pose.rotation @ (way.real, way.imag)
        return Aim(np.append(point, working_height(self._pusher)), speed, _PUSH_BRAKING)

    def _touching_speed(self, belief: Belief, gap: float, way: float) -> float:
        """Return the speed [m/s] until a touch is certain, with so much way [m] to go after it."""
        speed, doubt = self._motion.touch_speed, 2 * belief.doubt
        if way < doubt:  # an early touch must be seen before it has taken the block too far
            speed = min(speed, max((way + self._pusher.clearance) / _TIME_TO_SEE, _CREEP))
        too_far = max(gap - doubt - speed * _LEAD, 0.0)
        return math.sqrt(speed**2 + 2 * _PUSH_BRAKING * too_far)

    def usable(self, face: Face) -> tuple[float, float]:
        """Return the levers [m] that steering may use: past a face's ends, except into a notch."""
        if face not in self._usable:
            ends, radius = [], self._pusher.radius
            for end, way in zip(face.levers, (-1, 1), strict=True):
                further = end + way * self.slack / 2
                beside = face.point(further) - 2 * radius * np.array(face.normal)
                is_open = self._block.shape.nearest(beside)[1] > 1.9 * radius
                ends.append(further if is_open else end)
            self._usable[face] = ends[0], ends[1]
        return self._usable[face]

    def has_strayed(self, belief: Belief, begun_at: Pose, end: Pose) -> bool:
        """Tell whether the block has come close to a limit, and closer than at the push's ends."""
        now = self._room(belief.on_table)
        return now < _LEAST_ROOM and now < min(map(self._room, (begun_at, end))) - _TOUCHING

    def is_cramped(self, belief: Belief, course: Course) -> bool:
        """Tell whether the course is about to take the block into an edge or an obstacle."""
        now = self._room(belief.on_table)
        if now > _HEEDED_ROOM:
            return False
        whole = max(self._block.displacement(Pose(), course.end), 1e-9)
        for way, least in _STOPPING:
            share = min(way / whole, 1.0)
            ahead = self._room(
                belief.on_table.compose(Pose(*(share * part for part in course.end)))
            )
            if ahead < min(least, now - _TOUCHING / 2):
                return True
        return False

    def _careful_speed(self, belief: Belief, arm: complex, force: complex) -> float:
        """Slow down [m/s] where a push that runs on, or strays, brings the block near a limit."""
        now = self._room(belief.on_table)
        if now > _HEEDED_ROOM:
            return math.inf
        along = force / abs(force)
        (rho, centre), lever = belief.friction, cross(arm, along)
        closing = -math.inf  # the room that is lost, over the way
        for way in _RUN_ON:
            chord = way / math.hypot(1.0, lever / rho)
            turn = chord * lever / rho**2
            push = Push(0, (0.0, 0.0), (along.real, along.imag), chord, turn, centre)
            closing = max(closing, (now - self._room(push.apply(belief.on_table))) / way)
        if closing + _SWERVE <= 0:
            return math.inf
        return max(_CREEP, now / _TIME_TO_LIMIT / min(closing + _SWERVE, 1.0))

    def _room(self, pose: Pose) -> float:
        """Return the block's distance [m] from the nearest edge or obstacle."""
        shape, table = self._block.shape, self._table
        gaps = [gap_to(self._block, disc, pose) for disc in table.obstacles]
        return min([table.room(pose.to_parent(shape.corners), 0.0), *gaps])
