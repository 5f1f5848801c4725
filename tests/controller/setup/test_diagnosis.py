import re

import numpy as np
import pytest

from controller.settings import Settings
from controller.settings.file import load_settings
from controller.setup.diagnosis import check_camera, check_licence, check_robot, diagnose
from controller.setup.hiding import check_hiding
from hardware.emulators.emulator import Emulator
from hardware.sim.places import CAMERA_PLACES
from hardware.sim.scene import Scene
from workcell.optics import CameraPose
from workcell.pose import Pose

SMALL_T = (np.array(Settings().block.outline) / 4).tolist()


def hidden_percentages(settings, place):
    return [int(share) for share in re.findall(r"(\d+)%", check_hiding(settings, place).message)]


def test_the_arm_hides_less_from_a_tilted_camera():
    """A separately written cell gave 16, 11 and 1 %, with a detector that needs whole tags."""
    overhead, standard, side = (hidden_percentages(Settings(), p) for p in CAMERA_PLACES.values())
    assert 25 > overhead[0] > standard[0] > side[0]
    assert overhead[0] >= 8
    assert side[0] <= 2
    assert (overhead[2], len(side)) == (side[0], 2)  # the advice, and none where it is good
    small = Settings(block={"outline": SMALL_T})
    assert check_hiding(small, CAMERA_PLACES["overhead"]).status == "warning"


def test_what_is_hidden_does_not_depend_on_the_tables_axes():
    turned = CameraPose(position=(0.233, 0.0, 0.869), rotation=(-1.93, -1.93, 0.25))
    ahead = CameraPose(position=(0.0, -0.233, 0.869))
    near_the_goal = [hidden_percentages(Settings(), place)[0] for place in (turned, ahead)]
    assert near_the_goal[0] == pytest.approx(near_the_goal[1], abs=1)


def test_a_small_block_is_found_from_near_and_a_far_camera_is_blamed():
    far = {f.check: f for f in check_camera(Settings(block={"outline": SMALL_T}), True)}
    assert far["tags"].status == "failed"
    assert "too far for tags of 9 mm" in far["tags"].message
    assert "within 0.41 m" in far["tags"].message
    camera = {"pose": {"position": [0, -0.09, 0.38], "rotation": [-2.88, 0, 0]}}
    near = Settings(block={"outline": SMALL_T}, camera=camera)
    near.check_cell()
    assert {f.check: f.status for f in check_camera(near, True)}["tags"] == "ok"


def test_a_long_latency_fails_only_a_limit_that_was_given():
    late = {"camera.latency": 0.16, "simulation.imaging.latency": 0.16, "camera.pose": "none"}
    findings = check_camera(load_settings(None, late), True)
    assert (findings[0].status, findings[-1].check) == ("ok", "hiding")
    limited = load_settings(None, late | {"safety.max_pose_age": 0.15})
    assert check_camera(limited, True)[0].status == "failed"


def test_every_block_is_checked_and_an_unmeasured_camera_is_named(monkeypatch):
    monkeypatch.setattr(
        "controller.setup.diagnosis.check_solver", lambda cell, say: check_licence(cell)
    )
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    disc = {"outline": (0.06 * np.c_[np.cos(angles), np.sin(angles)]).tolist()}
    others = [{"goal": {"x": 0.3, "y": 0}, "block": disc}, {"goal": {"x": 0.49, "y": 0}}]
    said = [f"{f.check} {f.message}" for f in diagnose(Settings(other_blocks=others), False, print)]
    for words in (
        "angle block 2: The block is a disc",
        "settings block 3, other_blocks[1]: at the goal (0.49, 0, 0) the block is 90 mm outside",
        "calibration the simulated cell's values are still in camera.intrinsics.fx",
    ):
        assert sum(line.startswith(words) for line in said) == 1


@pytest.mark.parametrize(("rate", "status"), [(30, "ok"), (15, "warning"), (5, "failed")])
def test_a_slow_camera_is_noticed(rate, status):
    settings = load_settings(None, {"simulation.imaging.rate": rate})
    finding = check_camera(settings, simulated=True)[0]
    assert finding.status == status
    assert finding.message.startswith(f"{rate} frames a second")


@pytest.mark.parametrize(("solver", "status"), [("auto", "ok"), ("mosek", "failed")])
def test_a_missing_licence_matters_only_if_mosek_is_forced(monkeypatch, solver, status):
    monkeypatch.setattr("spot_core.solvers.mosek_solver.licence_problem", lambda: "no licence")
    assert check_licence(load_settings(None, {"planner.solver": solver})).status == status


@pytest.mark.realtime
def test_a_gantry_is_checked_against_the_pushers_limits():
    settings, start = Settings(), Scene(Pose(0.35, 0.25), np.array([0.0, 0.0, 0.06]))
    parts = (settings.block, settings.pusher, settings.simulation.physics, start)
    with Emulator("grbl", *parts, settings={11: 0.05}) as gantry:
        for acceleration, status, words in (
            (0.5, "failed", "set $120=312 $121=312 $122=234"),
            (1.5, "failed", "set $11=0.021"),
            (2.5, "ok", "the pusher's tip is at"),
        ):
            pusher = {"max_acceleration": acceleration}
            finding = check_robot(Settings(robot=gantry.robot, pusher=pusher))
            assert finding.status == status
            assert words in finding.message
        assert len(gantry.trace().commands) == 0


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"goal": {"x": 0.05, "y": 0.0}}, "goals of blocks 1 and 2 overlap"),
        ({"goal": {"x": 0.3, "y": 0}, "tags": {"block": [{"id": 0, "x": 0, "y": 0.025}]}}, "again"),
    ],
)
def test_blocks_that_do_not_fit_together_fail_the_check(other, words):
    finding = next(diagnose(Settings(other_blocks=[other]), simulated=True, say=print))
    assert finding.status == "failed"
    assert words in finding.message
