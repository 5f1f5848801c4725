"""Which block to push next, and to which pose: the route above the planner."""

import gc
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from controller.settings import Settings
from planners.plan import Push
from planners.reach import check_reachable
from workcell.arrays import Array
from workcell.errors import InputError
from workcell.obstacles import footprint, height
from workcell.pose import Pose

if TYPE_CHECKING:
    from planners.routing import Hindrance, Job, Route, Router

_SLICES = 3  # of a search in one cycle, about 3 ms each, while the arm rests and nothing is planned
_HURRY_AFTER = 12  # cycles, after which the rare long search gets twice the slices: half a frame
_MOVED = 0.004  # [m] by which a block that is not being pushed must move, for the route to change
_PLACED = 0.85  # of the tolerance
_PATIENCE = 12  # pushes without a shorter route, or moves without one more block placed
_LOOK_AHEAD = 0.07  # about [m] along a push; steering for its far end would cut across the arc
_SHUNNED_RADIUS = 0.008  # [m]


class Leg(NamedTuple):
    """What the pilot is to do now.

    Attributes:
        block: Which one, counted from 0.
        waypoint: The pose after the route's next push, or None to go straight for the goal.
        push: That push.
        poses: Where all blocks lay when the leg was chosen.
    """

    block: int
    waypoint: Pose | None
    push: Push | None
    poses: tuple[Pose, ...]

    def ahead(self, pose: Pose, rho: float) -> Pose | None:
        """Return the pose on the push's arc to steer for, or None if its end is that near."""
        if (push := self.push) is None:
            return None
        start, length = self.poses[self.block], math.hypot(push.chord, rho * push.turn)
        # Chords from the start grow with the share of the arc, which is less than a half turn.
        moved = start.to_parent(push.centre) - pose.to_parent(push.centre)
        done = math.hypot(*moved, rho * pose.relative_to(start).theta)
        if (share := (done + _LOOK_AHEAD) / length) >= 1:
            return None
        of_chord = share * np.sinc(share * push.turn / math.tau) / np.sinc(push.turn / math.tau)
        return replace(push, chord=float(of_chord * push.chord), turn=share * push.turn).apply(
            start
        )


class Navigator:
    """Follows a route one push at a time, mends it after each, and searches when it must.

    Attributes:
        leg: None while a search runs, and when all is done.
        is_done: Whether every block has been brought to its goal.
        problem: Why that cannot be done, if so.
    """

    def __init__(self, settings: Settings) -> None:
        self._cells = settings.for_each_block()
        self._names = [f"block {number + 1}" for number in range(len(self._cells))]
        self._routers: list[Router] = []
        self._fixed: list[Hindrance] = []
        if settings.has_routes:
            self._prepare(settings)
        self.restart()

    @property
    def route(self) -> tuple[Pose, ...]:
        """The poses that the pushed block is to pass through, if it needs a route."""
        return self._route.poses if self.leg and self._route and self._route.pushes else ()

    def restart(self) -> None:
        """Begin anew, as for another goal."""
        self.leg: Leg | None = None
        self.problem: str | None = None
        self._job: Job[Any] | None = None
        self._waited = 0
        self._searched: tuple[Pose, ...] = ()
        self._route: Route | None = None
        self._shunned: list[Hindrance] = []
        self._block, self._is_parking, self.is_done = 0, False, False
        self._pushes, self._moves = _Patience(), _Patience()

    def advance(self, poses: Sequence[Pose], goals: Sequence[Pose], tip: Array) -> None:
        """Do a cycle's share of a search, if there is no leg."""
        if self.leg or self.problem or self.is_done:
            return
        if self._job is None:
            self._searched = tuple(poses)  # so that `watch` notices what has moved meanwhile
            self._waited = 0
            self._begin_search(poses, goals, tip)
        self._waited += 1
        for _ in range(_SLICES if self._waited <= _HURRY_AFTER else 2 * _SLICES):
            if self._job is not None and (found := self._job.advance()) is not None:
                self._job = None
                self._take(found, self._searched, goals)

    def watch(self, poses: Sequence[Pose], is_pushing: bool) -> None:
        """Mend the route if something else has moved a block."""
        if self.leg and self._routers:
            for number, (cell, then, now) in enumerate(
                zip(self._cells, self.leg.poses, poses, strict=True)
            ):
                moved = cell.block.displacement(then, now) > _MOVED
                if moved and not (is_pushing and number == self._block):
                    self._mend(poses)
                    return

    def after_push(self, poses: Sequence[Pose], shunned: Array | None) -> None:
        """Go on after an attempt. If it failed, keep the pusher from a place (2,) for a while."""
        if self._route is None or not self._routers:
            return
        from planners.routing import Hindrance

        if shunned is None:
            self._shunned = []
        else:
            x, y = shunned.tolist()
            self._shunned.append(Hindrance.disc("a failed contact", x, y, _SHUNNED_RADIUS))
        if self._is_parking and len(self._route.pushes) <= 1 and shunned is None:
            self.leg = None
        elif self._route.pushes and self._pushes.runs_out(self._route.time):
            self.problem = (
                f"{_PATIENCE} pushes have brought {self._names[self._block]} no further along its "
                "route; give it more room"
            )
        else:
            self._mend(poses)

    def arrive(self, poses: Sequence[Pose]) -> None:
        """Go on now that the block rests at the leg's end."""
        assert self.leg is not None
        route = self._route
        if route is not None and len(route.pushes) > 1:
            self._follow(type(route)(route.poses[1:], route.pushes[1:], route.time), poses)
        else:
            self.leg, self.is_done = None, len(self._cells) == 1

    def _prepare(self, settings: Settings) -> None:
        from planners.routing import Hindrance, Router

        for number, obstacle in enumerate(settings.table.obstacles, 1):
            top = height(obstacle) if math.isfinite(height(obstacle)) else None
            self._fixed.append(Hindrance(f"obstacle {number}", footprint(obstacle), top))
        for cell in self._cells:
            faces = cell.planner.faces(cell.block, cell.pusher)
            self._routers.append(Router(cell.block, cell.pusher, cell.table, faces))
        self._routers[0].warm_up()
        _freeze_garbage_once()

    def _begin_search(self, poses: Sequence[Pose], goals: Sequence[Pose], tip: Array) -> None:
        first = self._cells[0]
        hindrances, tolerances = self._fixed + self._shunned, first.goal
        if len(self._cells) > 1:
            from planners.routing import Piece, arrange

            pieces = [*map(Piece, self._names, self._routers, goals)]
            within = _PLACED * tolerances.position_tolerance, _PLACED * tolerances.angle_tolerance
            named = dict(zip(self._names, poses, strict=True))
            self._job = arrange(pieces, named, hindrances, within, (tip[0], tip[1]))
        elif self._routers:
            at_edge = not first.table.contains(*goals[0][:2], first.room_round_block)
            self._job = self._routers[0].find_route(poses[0], goals[0], hindrances, always=at_edge)
        else:
            try:
                first.check_goal(goals[0], poses[0])
                self.leg = Leg(0, None, None, tuple(poses))
            except InputError as error:
                self.problem = str(error)

    def _take(self, found: Any, poses: Sequence[Pose], goals: Sequence[Pose]) -> None:
        """Take a search's answer: a refusal, a route, or the moves of several blocks."""
        from planners.routing import Refusal, Route

        if isinstance(found, Refusal):
            self.problem = None if self._shunned else found.reason + self._proof(poses, goals)
            self._shunned = []
        elif isinstance(found, Route):
            self._follow(found, poses)
        elif not found:
            self.is_done = True
        elif self._moves.runs_out(len(found)):
            self.problem = (
                f"{_PATIENCE} moves have brought the blocks no nearer to their goals; give them "
                "more room, or wider tolerances"
            )
        else:
            self._block, self._is_parking = self._names.index(found[0].name), found[0].parking
            self._pushes = _Patience()
            self._follow(found[0].route, poses)

    def _proof(self, poses: Sequence[Pose], goals: Sequence[Pose]) -> str:
        """Add to a search's refusal why no search could succeed, if that is certain."""
        try:
            for cell, goal, pose in zip(self._cells, goals, poses, strict=True):
                check_reachable(cell.block, cell.table, goal, pose)
        except InputError as error:
            return f"; {error}"
        return ""

    def _mend(self, poses: Sequence[Pose]) -> None:
        from planners.routing import Piece

        assert self._route is not None
        bodies = [
            Piece(name, router, pose).at(pose)
            for name, router, pose in zip(self._names, self._routers, poses, strict=True)
        ]
        del bodies[self._block]
        hindrances = self._fixed + self._shunned + bodies
        self._follow(
            self._routers[self._block].repair(self._route, poses[self._block], hindrances), poses
        )

    def _follow(self, route: "Route | None", poses: Sequence[Pose]) -> None:
        """Begin on a route. Without one there is no leg, so a search begins."""
        self._route, self.leg = route, None
        if route is not None:
            push = route.pushes[0] if route.pushes else None
            ends_at_goal = len(route.pushes) <= 1 and not self._is_parking
            waypoint = None if ends_at_goal else route.waypoint(1)
            self.leg = Leg(self._block, waypoint, push, tuple(poses))


@cache
def _freeze_garbage_once() -> None:
    """Keep the compiler's many objects out of collections, which would outlast a frame."""
    gc.collect()
    gc.freeze()


class _Patience:
    """Counts how often in a row what is left to do has not been less than ever."""

    def __init__(self) -> None:
        self._least, self._count = math.inf, 0

    def runs_out(self, left: float) -> bool:
        self._count = 0 if left < 0.95 * self._least else self._count + 1
        self._least = min(self._least, left)
        return self._count >= _PATIENCE
