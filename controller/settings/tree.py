"""All settings, as one typed tree. Its defaults are the simulator's standard cell."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, Self

import shapely
from pydantic import Field, model_validator

from controller.settings.blocks import OtherBlock, Place
from controller.settings.control import (
    AlignmentSettings,
    GoalSettings,
    MotionSettings,
    SafetySettings,
)
from hardware.settings import RobotSettings
from hardware.sim.flaws import FlawSettings
from hardware.sim.imaging import ImagingSettings
from hardware.sim.physics_settings import PhysicsSettings
from planners.reach import check_reachable
from planners.settings import PlannerSettings
from workcell.cell import BlockSettings, PusherSettings, TableSettings
from workcell.errors import InputError
from workcell.fiducials.tag_pattern import FAMILIES
from workcell.fiducials.tags import TagSettings
from workcell.optics import CameraSettings
from workcell.pose import Pose
from workcell.poses import PoseSourceSettings
from workcell.section import Section

SETTINGS_VERSION = 1
_LEAST_NOISE = 0.5  # grey levels
_TOUCHING = 1e-6  # [m²] that two outlines may share through rounding


class SimulationSettings(Section):
    """The simulated world. The controller is told none of this."""

    start_range: float = Field(0.15, ge=0.0, le=2.0)
    """A random start lies up to this far [m] from the goal on each axis, at any angle."""
    starts: tuple[Place, ...] = Field((), max_length=6)
    """Where the blocks begin, in their order, such as {x: 0.1, y: 0.0}. The rest are drawn."""
    plan_time: float = Field(0.02, ge=0.0, le=10.0)
    """Simulated time [s] that a plan takes."""
    slow_plan_time: float = Field(0.2, ge=0.0, le=10.0)
    """The same [s] for plans by Clarabel, or by MOSEK when the settings force it."""
    physics: PhysicsSettings = PhysicsSettings()
    imaging: ImagingSettings = ImagingSettings()
    flaws: FlawSettings = FlawSettings()


class Settings(Section):
    """A settings file. Units are metres, radians and seconds. What is left out has its default."""

    version: Literal[1] = 1
    """The format of this file."""
    goal: GoalSettings = GoalSettings()
    block: BlockSettings = BlockSettings()
    other_blocks: tuple[OtherBlock, ...] = Field((), max_length=5)
    """The second block and any further ones, such as {goal: {x: 0.3, y: 0.0}, block: {outline:
    l.stl, unit: mm}}. Unless goal.time_limit is given, each adds as much time as one block has."""
    pusher: PusherSettings = PusherSettings()
    table: TableSettings = TableSettings()
    tags: TagSettings = TagSettings()
    camera: CameraSettings = CameraSettings()
    poses: PoseSourceSettings = PoseSourceSettings()
    robot: RobotSettings = RobotSettings()
    alignment: AlignmentSettings = AlignmentSettings()
    planner: PlannerSettings = PlannerSettings()
    motion: MotionSettings = MotionSettings()
    safety: SafetySettings = SafetySettings()
    simulation: SimulationSettings = SimulationSettings()

    @model_validator(mode="after")
    def _planning_is_possible(self) -> Self:
        self.planner.faces(self.block, self.pusher)
        self.__dict__["planner"] = self.planner.for_block(self.block, self.pusher)
        if self.other_blocks and "time_limit" not in self.goal.model_fields_set:
            limit = self.goal.time_limit * (1 + len(self.other_blocks))
            self.__dict__["goal"] = self.goal.model_copy(update={"time_limit": limit})
        return self

    def check_cell(self) -> None:
        """Raise InputError if no run can work in this cell. Planning alone needs none of this."""
        for number, cell in enumerate(self.for_each_block()):
            with _about_block(number):
                cell._check_heights()
                cell._check_place(cell.goal.pose, None, self.has_routes)
        self.check_tags()
        self._check_goals_apart(self.goal.pose)
        if (noise := self.simulation.imaging.noise) < _LEAST_NOISE:
            raise InputError(
                f"simulation.imaging.noise is {noise:g}, so the frames of a still scene would be "
                f"equal and pass for a frozen camera; give at least {_LEAST_NOISE:g}"
            )
        oldest = self.camera.latency + 2 / self.camera.rate
        if "max_pose_age" in self.safety.model_fields_set and self.safety.max_pose_age < oldest:
            raise InputError(
                f"safety.max_pose_age is {self.safety.max_pose_age:g} s, so the arm would hold "
                f"between frames; with this camera's latency and rate, give at least {oldest:.3f}"
            )

    def check_goal(self, goal: Pose, start: Pose | None = None) -> None:
        """Raise InputError unless the block can get to this goal, with room for the pusher."""
        self._check_place(goal, start, self.has_routes)
        self._check_goals_apart(goal)

    def goals_from(self, poses: Sequence[Pose]) -> list[Pose]:
        """Return each block's goal: for a symmetric one, at the angle nearest to its pose."""
        return [
            cell.block.equivalent_goal(pose, cell.goal.pose)
            for cell, pose in zip(self.for_each_block(), poses, strict=True)
        ]

    @property
    def has_routes(self) -> bool:
        """Whether a search chooses the way, since there are obstacles or other blocks."""
        return bool(self.table.obstacles or self.other_blocks)

    @property
    def room_round_block(self) -> float:
        """How far [m] from the centroid the pusher may need to go."""
        return self.block.shape.radius + self.pusher.radius + 2 * self.pusher.clearance

    def _check_place(self, goal: Pose, start: Pose | None, routed: bool) -> None:
        """A route can bring the block to an edge, with the pusher on the sides that are free."""
        room = self.room_round_block
        is_inside = self.table.contains(goal.x, goal.y, 0.0 if routed else room)
        if not (is_inside and math.isfinite(goal.theta)):
            raise InputError(
                f"the goal ({goal.x:g}, {goal.y:g}, {goal.theta:g}) leaves the pusher no room "
                f"round the block; keep it {room:.3f} m inside table.x {list(self.table.x)} and "
                f"table.y {list(self.table.y)}"
            )
        check_reachable(self.block, self.table, goal, start)
        try:
            check_reachable(self.block, self.table.narrowed(self.pusher.clearance), goal, start)
        except InputError as error:
            raise InputError(f"with pusher.clearance kept from the limits, {error}") from None

    def for_run(self) -> Self:
        """Return what a run plans with: a price on pushes, and a margin from the table's limits."""
        table, planner = self.table.narrowed(self.pusher.clearance), self.planner.for_run()
        if planner.cost == "time":  # the route keeps clear of them
            table = table.model_copy(update={"obstacles": ()})
        return self.model_copy(update={"table": table, "planner": planner})

    def for_each_block(self) -> list[Self]:
        """Return, for each block, the settings of a cell that has it alone."""
        cells = [self.model_copy(update={"other_blocks": ()})]
        if not self.other_blocks:
            return cells
        given = (self.tags.table, *(other.tags.block for other in self.other_blocks))
        taken = {tag.id for tag in itertools.chain(self.tags.block, *given)}
        for index, other in enumerate(self.other_blocks):
            fitted = {"max_chord": None, "corner_margin": None}
            planner = PlannerSettings.model_validate(self.planner.model_dump() | fitted)
            with _about_block(index + 1):
                tags = other.tags_beside(self.tags, index, taken)
                planner = planner.for_block(other.block, self.pusher)
            taken |= {tag.id for tag in tags.block}
            own: dict[str, Section] = {"block": other.block, "tags": tags, "planner": planner}
            own["goal"] = self.goal.model_copy(update=other.goal.model_dump())
            cells.append(cells[0].model_copy(update=own))
        return cells

    def check_tags(self) -> None:
        """Raise InputError unless every block's tags fit on it, and have ids of their own."""
        owners: dict[int, int] = {}
        count = FAMILIES[self.tags.family].count
        for number, cell in enumerate(self.for_each_block(), 1):
            with _about_block(number - 1):
                cell.tags.check(cell.block)
            for tag in cell.tags.on_block(cell.block):
                if tag.id in owners:
                    raise InputError(
                        f"the id {tag.id} is on block {owners[tag.id]} and again on block "
                        f"{number}; give each tag its own, or leave out a further block's tags"
                    )
                if tag.id >= count:
                    raise InputError(
                        f"{tag.family} has no id {tag.id} for block {number}; give its tags ids "
                        f"up to {count - 1}, or take a larger tags.family"
                    )
                owners[tag.id] = number

    def _check_goals_apart(self, first: Pose) -> None:
        ends = [(self.block, first), *((each.block, each.goal.pose) for each in self.other_blocks)]
        bodies = [shapely.Polygon(goal.to_parent(block.shape.corners)) for block, goal in ends]
        for (one, a), (other, b) in itertools.combinations(enumerate(bodies, 1), 2):
            if a.intersection(b).area > _TOUCHING:
                raise InputError(f"the goals of blocks {one} and {other} overlap; move them apart")

    def _check_heights(self) -> None:
        block, pusher = self.block, self.pusher
        if pusher.push_height > 0.8 * block.height:
            raise InputError(
                f"pusher.push_height is {pusher.push_height:g} m, too high to push a block of "
                f"{block.height:g} m; give at most {0.8 * block.height:g}"
            )
        needed = block.height + 2 * pusher.clearance - pusher.push_height
        if 0 < pusher.lift < needed:
            raise InputError(
                f"pusher.lift is {pusher.lift:g} m, too little to pass over a block of "
                f"{block.height:g} m with twice the clearance; give at least {needed:g}, or 0 "
                "to go round it"
            )


@contextmanager
def _about_block(index: int) -> Iterator[None]:
    """Name a further block in an error, since the keys in its message are the first block's."""
    try:
        yield
    except InputError as error:
        if not index:
            raise
        raise InputError(f"block {index + 1}, other_blocks[{index - 1}]: {error}") from None


def as_plain_data(settings: Settings) -> dict[str, Any]:
    """Return every value, in the form of a settings file."""
    return settings.model_dump(mode="json")
