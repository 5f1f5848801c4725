"""A run seen from above, as a GIF."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from controller.control.cycle import BlockState, Cycle
from controller.settings import Settings
from hardware.sim.scene import Prop
from planners.plan import Plan
from workcell.arrays import Array
from workcell.obstacles import footprint
from workcell.pose import Pose
from workcell.shape import Shape

_SIZE = 440  # [px]
_OVERSAMPLING = 2
_MOST_PICTURES = 300
_PAPER, _INK, _GOAL, _BLOCK, _PLAN, _PUSHER, _PROP, _ROUTE = _COLOURS = (
    "#fbfaf7", "#30343b", "#bfe5c4", "#53647c", "#e8a33d", "#d1342f", "#b08d6a", "#8fb0dc",
)  # fmt: skip


class _Moment(NamedTuple):
    time: float
    blocks: list[BlockState]
    pushed: int
    route: tuple[Pose, ...]
    tip: Array
    plan: Plan | None
    props: list[Prop]


class Animation:
    """Watches a run, in bounded memory, and draws it afterwards.

    `props` returns what a dirty scene has put on the table.
    """

    def __init__(self, settings: Settings, props: Callable[[], list[Prop]]) -> None:
        self._settings, self._props = settings, props
        self._shapes = [settings.block.shape, *(each.block.shape for each in settings.other_blocks)]
        self._moments: list[_Moment] = []
        self._latest: _Moment | None = None
        self._period = 0.1

    def __call__(self, cycle: Cycle) -> None:
        """Take note of a cycle."""
        if cycle.pose is None or not np.isfinite(cycle.arm.position).all():
            return
        blocks = list(cycle.blocks)
        pushed = cycle.answer.request.block if cycle.answer else cycle.block
        plan = self._latest.plan if self._latest and self._latest.pushed == pushed else None
        if cycle.answer is not None:
            plan = cycle.answer.plan
            blocks[pushed] = blocks[pushed]._replace(pose=cycle.answer.request.start)
        due = cycle.time >= self._period * len(self._moments)
        props = self._latest.props if self._latest else self._props()
        if due and props:  # on an emulator, asking takes time
            props = self._props()
        tip = cycle.arm.position
        self._latest = _Moment(cycle.time, blocks, pushed, cycle.route, tip, plan, props)
        if due:
            self._moments.append(self._latest)
        if len(self._moments) > _MOST_PICTURES:
            self._moments, self._period = self._moments[::2], 2 * self._period

    @property
    def is_empty(self) -> bool:
        """Whether the block was never seen."""
        return self._latest is None

    def save(self, path: Path) -> None:
        """Write the GIF, which plays at the run's own speed and rests on the last picture."""
        assert self._latest is not None
        pictures = self._pictures([*self._moments, self._latest])
        durations = [round(self._period * 1e3)] * len(self._moments) + [1500]
        next(pictures).save(
            path, "GIF", save_all=True, append_images=pictures, duration=durations, loop=0
        )

    def _pictures(self, moments: list[_Moment]) -> Iterator[Image.Image]:
        poses = [pose for m in moments for pose in itertools.chain(m.route, *m.blocks) if pose]
        centres = np.array([pose[:2] for pose in poses])
        middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
        span = np.ptp(centres, axis=0).max() + 2.7 * max(shape.radius for shape in self._shapes)
        palette = _palette()
        for moment in moments:
            picture = self._draw(moment, middle, _SIZE * _OVERSAMPLING / span)
            yield picture.quantize(palette=palette, dither=Image.Dither.NONE)

    def _draw(self, moment: _Moment, middle: Array, scale: float) -> Image.Image:
        side, corners = _SIZE * _OVERSAMPLING, self._shapes[moment.pushed].corners
        picture = Image.new("RGB", (side, side), _PAPER)
        pen = ImageDraw.Draw(picture)

        def pixels(points: Array) -> list[float]:
            return ((points - middle) * (scale, -scale) + side / 2).ravel().tolist()

        def fill(shape: Shape, pose: Pose, colour: str) -> None:
            mask = Image.new("1", picture.size)
            for ring, ink in ((shape.corners, 1), *((hole, 0) for hole in shape.holes)):
                ImageDraw.Draw(mask).polygon(pixels(pose.to_parent(ring)), fill=ink)
            picture.paste(colour, mask=mask)

        for shape, block in zip(self._shapes, moment.blocks, strict=True):
            fill(shape, block.goal, _GOAL)
        table = self._settings.table
        edges = np.array(list(itertools.product(table.x, table.y)))[[0, 1, 3, 2, 0]]
        pen.line(pixels(edges), _INK, 3)
        for obstacle in table.obstacles:
            pen.polygon(pixels(np.array(footprint(obstacle).exterior.coords)), fill=_INK)
        for pose in moment.route[1:]:
            pen.polygon(pixels(pose.to_parent(corners)), outline=_ROUTE)
        if moment.route:
            pen.line(pixels(np.array(moment.route)[:, :2]), _ROUTE, 4)
        caption = f"simulation  {moment.time:4.1f} s"
        if plan := moment.plan:
            caption += (
                f"    {'push' if moment.route else 'plan'} proved within {plan.gap:.2%} of the best"
            )
            for pose in plan.poses()[1:]:
                pen.line(pixels(pose.to_parent(corners[[*range(len(corners)), 0]])), _PLAN, 3)
        for shape, block in zip(self._shapes, moment.blocks, strict=True):
            if block.pose is not None:
                fill(shape, block.pose, _BLOCK)
        for kind, outline in moment.props:
            if kind in ("disc", "weight"):
                pen.polygon(pixels(outline), fill=_PROP)
            else:
                pen.line(pixels(np.vstack([outline, outline[0]])), _PROP, 5)
        lifted = moment.tip[2] > self._settings.block.height
        radius = self._settings.pusher.radius * scale
        pen.circle(pixels(moment.tip[:2]), radius, _PAPER if lifted else _PUSHER, _PUSHER, 4)
        pen.text((20, 16), caption, _INK, ImageFont.load_default(28))
        return picture.reduce(_OVERSAMPLING)


def _palette() -> Image.Image:
    """The drawing's colours, and the blends of two that its smooth edges have."""
    colours = [np.array(ImageColor.getrgb(name)) for name in _COLOURS]
    blends = [np.linspace(a, b, 5) for a, b in itertools.combinations(colours, 2)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(np.vstack(blends).astype(np.uint8), axis=0).tobytes())
    return palette
