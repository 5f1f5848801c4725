"""The steps of a calibration. Each saves its result, and clears what that outdates."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Protocol

import cv2
import numpy as np

from controller.control.cycle import Outcome
from controller.settings.control import AlignmentSettings
from controller.setup import probing
from controller.setup.editing import SettingsEditor
from controller.setup.looking import Viewer
from controller.setup.stations import RealStation, SimulatedStation, Station
from perception.calibration.block import fit_block
from perception.calibration.boards import Corners, find_board, sized
from perception.calibration.coverage import lacking
from perception.calibration.foreign import ForeignLens
from perception.calibration.lens import fit_lens, steady_views
from perception.calibration.placement import fit_placement
from perception.calibration.touch import fit_touches
from perception.census import counted, describe_tags
from workcell.arrays import Image
from workcell.devices import Frame
from workcell.errors import InputError
from workcell.fiducials.board import PRINTED, TOUCH_POINTS, Board

LENS_VIEWS = 25
_MOST_VIEWS = 40  # So many are taken while a part of the picture or a tilt is missing.
_WRONG_OUTLINE = 0.0005  # [m]
_MOST_PHOTOS = 200
_PHOTO_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm")
_GOOD_COVERAGE = 0.5
_DIGITS = 8
_LEAST_CONTACT_FRAMES = 12  # Fewer are not three for each of the test pushes.

LensModel = Literal["radtan", "fisheye"]


class BoardViewer(Viewer, Protocol):
    """A viewer that is also told which board is wanted, and of a lens's views so far."""

    board: Board | None
    views: list[Corners] | None


class _NoViewer:
    board: Board | None = None
    views: list[Corners] | None = None

    def show(self, image: Image, tip: object = None) -> None:
        pass

    def tell(self, text: str) -> None:
        pass


class Calibration:
    """Measures a cell and writes the results into its settings file.

    Attributes:
        residuals: What each step that has run has left unexplained, by name.
    """

    def __init__(
        self,
        editor: SettingsEditor,
        station: Station,
        say: Callable[[str], None],
        viewer: BoardViewer | None = None,
    ) -> None:
        self._editor, self._station, self._print = editor, station, say
        self._viewer = viewer or _NoViewer()
        self._pending: dict[str, Any] = {}
        self.residuals: dict[str, float] = {}
        if isinstance(station, SimulatedStation):
            # The simulator keeps its true camera, and no real robot gets simulated numbers.
            self._pending = {
                "simulation.imaging.intrinsics": station.renderer.lens,
                "simulation.imaging.pose": station.renderer.pose,
                "simulation.imaging.table_tags": station.renderer.table_tags,
                "robot.kind": None,
            }
            if not station.truth.flaws.ideal:  # The same cell again, whose lens is now given above.
                flaws = {"seed": station.flaw_seed, "focal_error": 0.0}
                self._pending["simulation.flaws"] = flaws

    def import_lens(self, lens: ForeignLens) -> None:
        """Take a lens that another program measured."""
        self._save({"camera.intrinsics": lens.intrinsics, "camera.pose": None})
        self._say(lens.description)

    def measure_lens(
        self, model: LensModel, photos: Path | None = None, board: Board | None = None
    ) -> None:
        """Measure the lens from a board, held before the camera or in a folder of photos."""
        views, size = self._photographed(photos, board) if photos else self._shown(board or PRINTED)
        fit = fit_lens(views, size, model)
        self._save({"camera.intrinsics": fit.intrinsics, "camera.pose": None})
        self.residuals["lens_px"] = fit.residual
        self._say(
            f"Lens: focal length {fit.intrinsics.fx:.1f} px, residual {fit.residual:.2f} px, from "
            f"{len(views)} views that cover {fit.coverage:.0%} of the picture."
        )
        if fit.coverage < _GOOD_COVERAGE:
            self._say("Poses near the picture's edge may be off; repeat with the board out there.")
        if advice := lacking(views, size).advice():
            self._say(advice)

    def measure_pose(self, needs_board: bool, board: Board = PRINTED) -> None:
        """Measure the camera's pose and, if the board is in view, where the table's tags lie."""
        settings = self._editor.settings
        self._viewer.board, self._viewer.views = board, None
        images = list(self._showing(self._station.lying_board()))
        fit = fit_placement(images, settings.camera.intrinsics, settings.tags, board)
        changes: dict[str, Any] = {"camera.pose": fit.pose}
        if fit.table_tags is not None:
            changes |= {"tags.table": fit.table_tags, "robot.table": None}
            found = {tag.id for tag in fit.table_tags}
            basis = f"the board and {len(found)} of the table's tags"
            for tag in settings.tags.table:
                if tag.id not in found:
                    self._say(f"Tag {tag.id} is not in view, and is taken out of tags.table.")
        elif needs_board:
            raise InputError(
                "the board is not in view; the robot's step needs the one that `pusht tags` "
                "prints, for its rings, on the table"
            )
        else:
            basis = "the table's tags"
        self._save(changes | self._offset_in_doubt())
        self.residuals["pose_px"] = fit.residual
        self._say(
            f"Camera: {fit.pose.position[2]:.3f} m above the table, residual "
            f"{fit.residual:.2f} px, from {basis}."
        )
        if settings.robot.table is not None and "robot.table" in changes and not needs_board:
            self._say("The board has set a new origin; now run `pusht calibrate robot`.")

    def measure_robot(self) -> None:
        """Locate the table for the robot, from touches on the board's corners."""
        touches = np.array([self._station.touch(name) for name in TOUCH_POINTS])
        fit = fit_touches(np.array(list(TOUCH_POINTS.values())), touches)
        frame = {"translation": fit.translation.tolist(), "rotation": fit.rotation.tolist()}
        changes: dict[str, Any] = {"robot.table": frame} | self._offset_in_doubt()
        if any(self._editor.settings.alignment.offset):
            changes["alignment.offset"] = (0.0, 0.0)
        self._save(changes)
        self.residuals["robot_m"] = float(fit.residuals.max())
        misses = ", ".join(f"{1000 * miss:.1f}" for miss in fit.residuals)
        x, y, z = fit.translation
        self._say(f"Robot: the origin is at ({x:.4f}, {y:.4f}, {z:.4f}) m, residuals {misses} mm.")

    def measure_block(self, photos: Path | None = None, number: int = 0) -> None:
        """Measure a block's height and its tags, from the camera or from a folder of photos.

        `number` counts the blocks from 0. The simulator shows only the first.
        """
        before = self._editor.settings.for_each_block()[number]
        self._viewer.board = self._viewer.views = None
        frames = (
            [Frame(i, 0.0) for i in _photos(photos)] if photos else self._station.placed_block()
        )
        fit = fit_block(frames, before.block, before.tags, before.camera)
        changes: dict[str, object] = {"tags.size": fit.tags.size, "tags.block": fit.tags.block}
        changes["block.height"] = fit.height
        if not number:
            changes |= {"tags.family": fit.tags.family, **self._offset_in_doubt()}
        elif fit.tags.family == before.tags.family:
            changes = {f"other_blocks.{number - 1}.{key}": changes[key] for key in changes}
        else:
            raise InputError(
                f"block {number + 1} has tags of the family {fit.tags.family}, but all blocks "
                f"share tags.family, {before.tags.family}; give it those that `pusht tags` prints"
            )
        if fit.tags.table != before.tags.table:
            changes["tags.table"] = fit.tags.table
        if isinstance(self._station, SimulatedStation):  # The simulator keeps its true block.
            imaging = before.simulation.imaging
            changes["simulation.imaging.block_height"] = imaging.block_height or before.block.height
            changes["simulation.imaging.block_tags"] = imaging.block_tags or before.tags
        self._save(changes)
        self.residuals["block_m"] = fit.residual
        tags = fit.tags.on_block(before.block)
        doubt = f"± {2000 * fit.height_deviation:.1f} mm"
        if fit.height == before.block.height:
            doubt = f"as set, which the pictures confirm to {doubt}"
        self._say(
            f"Block: {1000 * fit.height:.1f} mm high ({doubt}), with {counted(len(tags), 'tag')} "
            f"of {1000 * tags[0].size:.1f} mm ({describe_tags(tags)}); residual "
            f"{1000 * fit.residual:.2f} mm."
        )
        if abs(fit.oversize) > _WRONG_OUTLINE:
            off = f"{1000 * abs(fit.oversize):.1f} mm {'outside' if fit.oversize > 0 else 'inside'}"
            self._say(f"Its faces seem to lie {off} block.outline; check that with callipers.")
        for note in fit.notes:
            self._say(note)
        try:
            self._editor.settings.check_tags()
        except InputError as error:  # another block may have yet to be measured
            self._say(f"Warning: {error}.")

    def measure_alignment(self, confirm: Callable[[str], bool]) -> Outcome | None:
        """Measure the latency and the robot's offset by test pushes. This alone moves the arm.

        Returns:
            How the pushes ended, or None if the operator did not agree to them. Nothing is written
            unless they were a success.
        """
        settings, station = self._editor.settings, self._station
        outcome: Outcome | None
        if isinstance(station, SimulatedStation):
            outcome = probing.push_in_simulation(settings, station.flaw_seed, self._say)
        else:
            outcome = probing.push_for_real(settings, self._say, confirm)
        if outcome is None or outcome.learned is None or not outcome.success:
            return outcome
        if (frames := outcome.learned.contact_frames) < _LEAST_CONTACT_FRAMES:
            reason = (
                f"the pusher was seen to move the block in only {frames} frames; `pusht doctor` "
                "says how often frames come and how much the arm hides"
            )
            return replace(outcome, success=False, reason=reason)
        found = outcome.learned.as_settings()
        self._save({key: found[key] for key in found if not key.startswith("block.")})
        known, latency = self._editor.settings.alignment, self._editor.settings.camera.latency
        self.residuals |= {"latency_s": known.latency_deviation, "offset_m": known.offset_deviation}
        x, y = (1000 * part for part in known.offset)
        self._say(
            f"Pushes: the latency is {1000 * latency:.0f} ± {1000 * known.latency_deviation:.0f} "
            f"ms, and the robot's offset ({x:.1f}, {y:.1f}) ± {1000 * known.offset_deviation:.1f} "
            f"mm, from {frames} frames of contact."
        )
        return outcome

    def _offset_in_doubt(self) -> dict[str, Any]:
        """Return the change that takes the trust from an offset measured before this step."""
        fresh = AlignmentSettings().offset_deviation
        if self._editor.settings.alignment.offset_deviation >= fresh:
            return {}
        self._say("This outdates alignment.offset; `pusht calibrate pushes` measures it anew.")
        return {"alignment.offset_deviation": fresh}

    def _shown(self, board: Board) -> tuple[list[Corners], tuple[int, int]]:
        views: list[Corners] = []
        self._viewer.board, self._viewer.views = board, views
        with closing(self._station.held_board()) as images:
            height, width = next(images).shape
            for corners in itertools.islice(
                steady_views(self._showing(images), board), _MOST_VIEWS
            ):
                views.append(corners)
                advice = lacking(views, (width, height)).advice()
                self._say(f"View {len(views)} of {max(LENS_VIEWS, len(views))}. {advice}".strip())
                if len(views) >= LENS_VIEWS and not advice:
                    break
        return views, (width, height)

    def _photographed(
        self, folder: Path, given: Board | None
    ) -> tuple[list[Corners], tuple[int, int]]:
        """Return the views, and their (width, height). Failing our board, any chessboard does."""
        views: list[Corners] = []
        for board in [given] if given else [PRINTED, Board()]:
            self._viewer.board, self._viewer.views = board, views
            for image in self._showing(_photos(folder)):
                views += filter(None, [find_board(image, sized(board, views))])
            if views:
                break
        return views, (image.shape[1], image.shape[0])

    def _showing(self, images: Iterable[Image]) -> Iterator[Image]:
        for image in images:
            self._viewer.show(image)
            yield image

    def _say(self, text: str) -> None:
        self._print(text)
        self._viewer.tell(text)

    def _save(self, changes: dict[str, Any]) -> None:
        self._editor.change(_plain(self._pending | changes))
        self._pending = {}
        if isinstance(self._station, RealStation):
            self._station.settings = self._editor.settings


def _plain(value: Any) -> Any:
    """Return sections as plain data, without digits that mean nothing."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(float(value), _DIGITS)
    if isinstance(value, str | int | None):
        return value
    return {key: _plain(item) for key, item in dict(value).items()}


def _photos(folder: Path) -> Iterator[Image]:
    """Yield the pictures in a folder, which must be of one size."""
    paths = sorted(p for p in folder.glob("*") if p.suffix.lower() in _PHOTO_SUFFIXES)
    if not 0 < len(paths) <= _MOST_PHOTOS:
        raise InputError(
            f"{folder} holds {len(paths)} photos; give a folder of up to {_MOST_PHOTOS} PNG or JPEG"
        )
    sizes = set()
    for path in paths:
        image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION)
        if image is None:
            raise InputError(f"cannot read the photo {path}; take it out of the folder")
        sizes.add((image.shape[1], image.shape[0]))
        if len(sizes) > 1:
            listed = " and ".join(f"{width}×{height}" for width, height in sorted(sizes))
            raise InputError(f"the photos are {listed}; take all at the resolution of the runs")
        yield np.asarray(image, np.uint8)
