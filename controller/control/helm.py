"""From an aim to a smooth path that keeps clear of the block, the obstacles and the edges."""

import numpy as np

from controller.control.limits import reachable_points
from controller.control.motion import Aim, Reference, drive, ending_at_rest
from controller.control.smoothing import SmoothPath, smooth_path
from controller.control.travel import Travel
from controller.settings import Settings
from workcell.arrays import Array
from workcell.path import PusherPath
from workcell.pose import Pose

# Shares of the clearance that are kept from the workspace's limits. A push ends before an aim would
# be moved, and an aim is moved before a path must be given up for braking.
_PUSH_MARGIN, _AIM_MARGIN, _PATH_MARGIN = 0.65, 0.5, 0.25
_AT_REST = 0.001  # [m/s]


class Helm:
    """Makes each cycle's path. Positions are in the arm's coordinates [m].

    Attributes:
        is_barred: Whether the pusher rests because a limit bars the way to its last aim.
    """

    def __init__(self, settings: Settings, travel: Travel) -> None:
        self._pusher, self._table, self._travel = settings.pusher, settings.table, travel
        self._jerk = settings.motion.max_jerk
        self._last: SmoothPath | None = None
        self.is_barred = False

    def is_inside(self, point: Array) -> bool:
        """Tell whether the pusher may push at a point, or wait there."""
        room = self._table.room(point[None, :2], self._pusher.radius)
        return room > _PUSH_MARGIN * self._pusher.clearance

    def path(self, aim: Aim | None, start: Reference, block: Pose, may_touch: bool) -> PusherPath:
        """Return the first harmless path: towards the aim, smoothly to rest, or hard to rest."""
        if aim is not None:
            margin = _AIM_MARGIN * self._pusher.clearance
            low, high = np.array([self._table.x, self._table.y]).T + np.array([[margin], [-margin]])
            aim = aim._replace(point=np.append(aim.point[:2].clip(low, high), aim.point[2]))
        self.is_barred = False
        for choice in (aim, None):
            made = self._smooth(choice, start)
            if self._travel.lands(block, made.path):
                made = self._smooth(self._upwards(start), start)
            strikes = not may_touch and self._travel.strikes(block, made.path)
            if not (strikes or self._strays(made.path)):
                self._last = made
                return made.path
            self.is_barred = not strikes and bool(np.abs(start.velocity).max() < _AT_REST)
        self._last = None
        return ending_at_rest(start, start.velocity[None], self._pusher)

    def rise(self, start: Reference) -> PusherPath:
        """Return the way straight up after a touch, as fast as the limits allow."""
        self._last = None
        return ending_at_rest(start, drive(self._upwards(start), start, self._pusher), self._pusher)

    def _upwards(self, start: Reference) -> Aim:
        return Aim(
            np.append(start.position[:2], max(self._pusher.travel_height, start.position[2]))
        )

    def _smooth(self, aim: Aim | None, start: Reference) -> SmoothPath:
        return smooth_path(aim, start, self._last, self._pusher, self._jerk)

    def _strays(self, path: PusherPath) -> bool:
        """Tell whether a path swings too near an edge, an obstacle or the table's top."""
        table, pusher = self._table, self._pusher
        points = reachable_points(path, pusher.max_acceleration)
        if points[:, 2].min() < min(pusher.push_height, path.origin[2]) - 2e-4:
            return True
        present = table.room(path.origin[None], pusher.radius)
        least = table.room(points, pusher.radius)
        return least < min(_PATH_MARGIN * pusher.clearance, present - 1e-9)
