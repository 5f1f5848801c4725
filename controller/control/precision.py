"""How exactly the pilot aims. Errors are the block's displacement, ‖(Δx, Δy, ρ·Δθ)‖ [m]."""

import math

from controller.estimation.estimator import Belief
from controller.settings.control import GoalSettings
from planners.plan import Push
from workcell.cell import BlockSettings
from workcell.pose import Pose

# Shares of the goal's tolerance. The rest is left for the camera's error.
AIM_WITHIN, ACCEPT_WITHIN = 0.7, 0.85
FAR = 0.05  # [m]; a greater error counts as this one
STRICTEST = 4  # times that the miss is halved, if no push seems worth its time
_MISS_SHARE, _GREATEST_MISS = 0.04, 0.005  # of the error, and [m]: what feedback can still mend
_HELD_SHARE, _HELD_MISS = 0.2, 0.01  # likewise in mid-push, where exactness is worth no detour
_BIAS_DEVIATIONS, _NARROWEST = 0.7, 0.55  # kept from the tolerance, and the least share left of it
_LEAST_WAY = 0.04  # of the block's error: a push with less way left than this is over
_SHORTEST = 0.2  # of the tolerance, likewise


class Precision:
    """What a plan may miss the goal by, and which pushes are too short to make.

    Attributes:
        strictness: How often the miss has been halved.
    """

    def __init__(self, block: BlockSettings) -> None:
        self._block, self._rho, self.strictness = block, block.friction_length, 0

    def narrowed(self, goal: GoalSettings, belief: Belief) -> GoalSettings:
        """Return the goal with tolerances that leave room for the error of the calibration."""
        bias, narrowed = _BIAS_DEVIATIONS * belief.bias, {}
        for key, error in (("position_tolerance", bias), ("angle_tolerance", bias / self._rho)):
            given = getattr(goal, key)
            narrowed[key] = min(max((given - error) / ACCEPT_WITHIN, _NARROWEST * given), given)
        return goal.model_copy(update=narrowed)

    def miss(self, pose: Pose, goal: GoalSettings, pushed_from: Pose | None) -> float:
        """Return the miss [m] that a plan may leave; in mid-push, give where that push began."""
        error = self._block.displacement
        far = min(_MISS_SHARE * error(pose, goal.pose), _GREATEST_MISS)
        if pushed_from is not None:
            moved = error(pushed_from, pose)  # so that a push begins as it was planned
            far = max(far, min(_HELD_SHARE * error(pushed_from, goal.pose), _HELD_MISS, moved))
        return max(far, AIM_WITHIN * self._tolerance(goal)) / 2**self.strictness

    def least_way(self, pose: Pose, goal: GoalSettings) -> float:
        """Return the way [m] of the shortest push that is worth making."""
        error = self._block.displacement(pose, goal.pose)
        return max(_SHORTEST * self._tolerance(goal), _LEAST_WAY * min(error, FAR))

    def way(self, push: Push) -> float:
        """Return how far [m] a push moves the block."""
        return math.hypot(push.chord, self._rho * push.turn)

    def _tolerance(self, goal: GoalSettings) -> float:
        return min(goal.position_tolerance, self._rho * goal.angle_tolerance)
