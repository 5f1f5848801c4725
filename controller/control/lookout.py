"""Whether the arm itself hides the block, and what the pusher may do while it does."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.estimation.occlusion import Occlusion, could_hide
from controller.settings import Settings
from perception.observation import Observation
from perception.view import View
from workcell.arrays import Array, Image
from workcell.fiducials.tags import Tag
from workcell.pose import Pose

BLIND_PUSH = 0.04
"""The pusher moves the block at most this far [m] without seeing it."""
_BLIND_TIME = 1.5  # [s]
_WAY_BACK = 0.4  # [m]
_TIME_BACK = 3.0  # [s]
_CRUMB = 0.005  # [m] between the points of the way that the pusher came
_LOOK_BACK = 0.06  # [m] along that way, at which the pusher aims
_STIRRED, _STIRRED_WITHIN = 0.001, 1.0  # the arm must have moved so far [m] so lately [s]
_KEPT_CONTRAST = 0.3  # of a tag that the arm's edge has only begun to cover
_SWEEP = 0.002  # [m] of the tip between two frames, below which the arm wipes out no tag
_LEARNING_STEP = 0.003  # [m] of the tip; a resting arm teaches nothing new


class Sight(Enum):
    """What may be done."""

    CLEAR = auto()
    """The block is seen."""
    GO_ON = auto()
    """The arm hides it, and the pusher may finish a short stretch."""
    GO_BACK = auto()
    """The arm hides it, and the pusher must back away."""
    LOST = auto()
    """It is not seen, and nothing may move."""


class _Glimpse(NamedTuple):
    """The last frame that showed the block."""

    image: Image
    observation: Observation
    tip: Array


class Lookout:
    """Explains a loss of sight by the arm's own motion, or does not.

    An arm's edge sweeps over the tags one after another, and a tag is lost when part of it is still
    in view. So a loss is the arm's only if the arm has just moved, could be in the way, had hidden
    some tags already, and has not wiped the last ones out at once. Anything else may be a hand.

    Attributes:
        sight: What may be done now.
        retreats: How often the pusher has had to back away.
        lessons: At how many places the arm has hidden every tag.
        remark: What the operator should know of a loss, to follow the tracker's own words.
    """

    def __init__(self, settings: Settings, tags: tuple[Tag, ...], height: float) -> None:
        self._blind_way, self._height = settings.safety.blind_way, height
        self._ids = np.array([tag.id for tag in tags])
        self._places = np.array([tag.corners.mean(axis=0) for tag in tags]).reshape(-1, 2)
        self._map, self._camera = Occlusion(), np.zeros(0)
        self._glimpse: _Glimpse | None = None
        self._trail: deque[Array] = deque(maxlen=round(2 * _WAY_BACK / _CRUMB))
        self._tip = self._stirred_at = self._taught_at = np.full(3, math.nan)
        self._now = self._stirred = self._since = -math.inf
        self._way, self._is_overlooked = 0.0, False
        self.sight, self.retreats, self.lessons, self.remark = Sight.LOST, 0, 0, ""

    def follow(self, time: float, tip: Array) -> None:
        """Take note of where the tip is (3,), and end what has lasted long enough."""
        self._way += float(np.nan_to_num(np.linalg.norm(tip - self._tip)))
        self._now, self._tip = time, tip
        if not np.linalg.norm(tip - self._stirred_at) < _STIRRED:
            self._stirred = -math.inf if np.isnan(self._stirred_at[0]) else time
            self._stirred_at = tip
        if self.sight is Sight.GO_BACK:
            while self._trail and math.dist(self._trail[-1], tip[:2]) < _LOOK_BACK:
                self._back_to = self._trail.pop()
            arrived = not self._trail and time - max(self._stirred, self._since) > _STIRRED_WITHIN
            if arrived or self._way > _WAY_BACK or time - self._since > _TIME_BACK:
                self.sight, self.remark = Sight.LOST, _STILL_HIDDEN
        elif not self._trail or math.dist(self._trail[-1], tip[:2]) > _CRUMB:
            self._trail.append(tip[:2])
        too_long = self._way > self._blind_way or time - self._since > _BLIND_TIME
        if self.sight is Sight.GO_ON and too_long:
            self.turn_back()

    def see(
        self, image: Image, observation: Observation, view: View | None, pose: Pose, tip: Array
    ) -> None:
        """Take a frame whose pose was accepted, and the tip (3,) at its exposure."""
        self._glimpse = _Glimpse(image, observation, tip)
        self.sight, self.remark, self._is_overlooked = Sight.CLEAR, "", False
        if view is not None and len(self._ids):
            self._camera = np.array(view.pose.position)
            self._learn(pose, tip, ~np.isin(self._ids, _used(observation)))

    def miss(self, image: Image, pose: Pose | None, tip: Array) -> bool:
        """Take a frame that shows no block, and tell whether the pusher may move all the same."""
        if self.sight is Sight.CLEAR:
            explained = pose is not None and self._is_the_arm(image, pose, tip)
            self.sight = Sight.GO_ON if explained and self._blind_way else Sight.LOST
            self.remark = _FORBIDDEN if explained and not self._blind_way else ""
            self._way, self._since = 0.0, self._now
            if self._is_overlooked:  # nobody saw how it was lost
                self.turn_back()
        if self.sight is not Sight.LOST and pose is not None:
            self._learn(pose, tip, np.ones(len(self._ids), dtype=bool))
        return self.sight is not Sight.LOST

    def overlook(self) -> None:
        """Take a frame that does not show a block which is not being pushed."""
        self.sight, self._is_overlooked = Sight.CLEAR, True

    def distrust(self) -> None:
        """Allow nothing more until the block is seen."""
        if self.sight is not Sight.CLEAR:
            self.sight = Sight.LOST

    def pause(self) -> None:
        """Take note of a hold for late data. If the block is hidden, only backing away follows."""
        self.turn_back()
        self._since = self._now

    def turn_back(self) -> None:
        """End the stretch without sight."""
        if self.sight is Sight.GO_ON:
            self.sight, self._way, self._since = Sight.GO_BACK, 0.0, self._now
            self._back_to = self._tip[:2]
            self.retreats += 1
            self.follow(self._now, self._tip)

    def way_back(self) -> Array:
        """Return the point (2,) to head for, on the way that the pusher came."""
        return self._back_to

    def hidden_chance(self, pose: Pose, tips: Array) -> Array:
        """Return the chance that the arm hides every tag, for each of the tips (m, 3)."""
        if not len(self._camera):
            return np.zeros(len(tips))
        return self._map.chance_of_all(self._camera, self._tags(pose), tips)

    def _tags(self, pose: Pose) -> Array:
        return np.column_stack(
            [pose.to_parent(self._places), np.full(len(self._ids), self._height)]
        )

    def _learn(self, pose: Pose, tip: Array, hidden: NDArray[np.bool_]) -> None:
        if not np.linalg.norm(tip - self._taught_at) < _LEARNING_STEP:
            self._taught_at = tip
            self.lessons += bool(hidden.all())
            self._map.learn(self._camera, self._tags(pose), tip, hidden)

    def _is_the_arm(self, image: Image, pose: Pose, tip: Array) -> bool:
        if self._glimpse is None or not len(self._camera):
            return False
        if self._is_overlooked:
            return could_hide(self._camera, self._tags(pose), tip)
        last = [tag for tag in self._glimpse.observation.detections if tag.used]
        seen = np.isin(self._ids, [tag.id for tag in last])
        # A tag beside the arm shows the arm's edge even under a cover, so one is not enough.
        kept = [
            _contrast(image, tag.corners)
            >= _KEPT_CONTRAST * _contrast(self._glimpse.image, tag.corners)
            for tag in last
        ]
        least = len(kept) / 2 if math.dist(tip, self._glimpse.tip) > _SWEEP else len(kept)
        return (
            self._now - self._stirred <= _STIRRED_WITHIN
            and (len(self._ids) <= 2 or not seen.all())
            and could_hide(self._camera, self._tags(pose)[seen], tip)
            and sum(kept) >= max(least, 1)
        )


_STILL_HIDDEN = (
    "; the arm hid them, and backing away has not helped (`pusht doctor` says how much the arm "
    "hides from this camera)"
)
_FORBIDDEN = "; the arm seems to hide them, and safety.blind_way is 0"


def _used(observation: Observation) -> list[int]:
    return [tag.id for tag in observation.detections if tag.used]


def _contrast(image: Image, corners: Array) -> float:
    """Return the standard deviation of the grey levels within a quadrilateral (4, 2) [px]."""
    u, v = np.meshgrid(*[np.linspace(0.05, 0.95, 12)] * 2)
    shares = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)
    x, y = np.rint(shares @ corners).astype(int).clip(0, np.subtract(image.shape[::-1], 1)).T
    return float(image[y, x].std())
