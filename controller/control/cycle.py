"""What the loop tells its observers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.control.supervisor import Event
from controller.estimation.estimator import Learned
from controller.planning.interface import Answer
from perception.observation import Observation
from workcell.devices import ArmState, Frame
from workcell.path import PusherPath
from workcell.pose import Pose


class BlockState(NamedTuple):
    """A block's estimated pose, and its goal."""

    pose: Pose | None
    goal: Pose

    @property
    def errors(self) -> tuple[float, float]:
        """Its distance [m] and angle [rad] from the goal, or infinity if it has not been seen."""
        return self.pose.error_to(self.goal) if self.pose else (math.inf, math.inf)


def worst_errors(blocks: Iterable[BlockState]) -> tuple[float, float]:
    """Return the greatest distance [m] and the greatest angle [rad] of any block from its goal."""
    distances, angles = zip(*(block.errors for block in blocks), strict=True)
    return max(distances), max(angles)


@dataclass(frozen=True)
class Cycle:
    """One turn of the loop. Nothing in it is changed afterwards, so other threads may keep it.

    Attributes:
        number: Counted from 0.
        time: When it ended [s], counted from the start of the run.
        origin: The clock's time [s] at the start of the run; all other times are the clock's.
        frame: The picture, if one came.
        observation: What was found in it.
        pose: The estimator's, as of the newest frame that showed the block.
        goal: The goal at the time.
        answer: The plan that came in this cycle, with its request.
        arm: The arm's state.
        path: The command, if one was sent.
        mode: The supervisor's: run, hold or stop.
        phase: The pilot's: wait, travel, push or retreat.
        events: What happened since the previous cycle.
        times: Wall time [s] spent on perceiving, routing, planning and steering.
        learned: The latency, the robot's offset and the friction, as they are now estimated.
        block: The one that `observation` is of, counted from 0. A plan's request names its own.
        others: The further blocks; `pose` and `goal` are the first's.
        route: The poses that the pushed block is to pass through, if it needs a route.
    """

    number: int
    time: float
    origin: float
    frame: Frame | None
    observation: Observation | None
    pose: Pose | None
    goal: Pose
    answer: Answer | None
    arm: ArmState
    path: PusherPath | None
    mode: str
    phase: str
    events: tuple[Event, ...]
    times: Mapping[str, float]
    learned: Learned | None = None
    block: int = 0
    others: tuple[BlockState, ...] = ()
    route: tuple[Pose, ...] = ()

    @property
    def blocks(self) -> tuple[BlockState, ...]:
        """All of them, the first too."""
        return (BlockState(self.pose, self.goal), *self.others)


Observer = Callable[[Cycle], None]
"""Is called in the loop's thread after every cycle, so it must return at once."""


@dataclass(frozen=True)
class Outcome:
    """How a run ended.

    Attributes:
        success: Whether the block rests within the tolerance.
        stopped: Whether the supervisor stopped the arm.
        reason: How it ended, in words for the operator.
        time: How long it took [s].
        pose: The block's last measured pose.
        cycles: How many there were.
        contacts: How many pushes began.
        learned: The latency, the robot's offset and the friction.
        deviations: The standard deviations of `pose`, in position [m] and in angle [rad].
        errors: The `worst_errors` of the last cycle.
    """

    success: bool
    stopped: bool
    reason: str
    time: float
    pose: Pose | None
    cycles: int
    contacts: int
    learned: Learned | None = None
    deviations: tuple[float, float] = (math.inf, math.inf)
    errors: tuple[float, float] = (math.inf, math.inf)

    def findings(self) -> dict[str, object]:
        """Return what was learned, and the pose's deviations, as a command's JSON has them."""
        position, angle = self.deviations
        learned = self.learned and self.learned._asdict()
        return {"learned": learned, "position_deviation": position, "angle_deviation": angle}
