"""The preflight and the whole loop on the UR driver and its emulator, in simulated time."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

from controller import load_settings, push_to_goal
from controller.cli import app
from controller.control.loop import ControlLoop
from controller.planning.interface import SimulatedPlanning
from controller.settings import Settings
from controller.setup import preflight
from controller.setup.diagnosis import check_robot
from controller.setup.stations import RealStation
from hardware import open_arm
from hardware.sim.scene import Scene
from hardware.ur.kinematics import MODELS
from perception.calibration.touch import fit_touches
from tests.controller.safety.rehearsal import SightByTruth, beside_the_bar
from tests.hardware.ur.conftest import rehearsed_cell as cell  # noqa: F401
from workcell.clock import WallClock
from workcell.errors import DeviceError, InputError
from workcell.fiducials.board import TOUCH_POINTS
from workcell.pose import Pose

# ruff: noqa: F811
ABOVE = Scene(Pose(0.35, 0.25), np.array([0.0, 0.0, 0.06]))
SMALL = {"x": [-0.3, 0.3], "y": [-0.25, 0.25]}


def settings_for(emulator, model=None, **sections):
    ur = emulator.robot.ur.model_copy(update={"model": model})
    return Settings(robot=emulator.robot.model_copy(update={"ur": ur}), **sections)


def test_a_robot_is_checked_without_being_moved(cell):
    emulator = cell.start(ABOVE)

    def check(**changes):
        return check_robot(Settings(robot=emulator.robot.model_copy(update=changes)))

    assert check().status == "ok"
    assert "pusht calibrate robot" in check(table=None).message
    tilted = emulator.robot.table.model_copy(update={"rotation": (0.2, 0.0, 0.6)})
    assert "jog it upright" in check(table=tilted).message
    emulator.inject("local_mode")
    finding = check()
    assert (finding.status, "remote control" in finding.message) == ("failed", True)
    assert emulator.scene().pusher == pytest.approx([0.0, 0.0, 0.06], abs=1e-9)
    assert emulator.trace().time_of("program_started") is None


def test_touches_read_from_a_robot_in_local_mode_give_its_true_table(cell):
    emulator = cell.start(ABOVE)
    emulator.inject("local_mode")
    places = iter(TOUCH_POINTS.values())

    def jog(request):
        emulator.inject("jog", (*next(places), 0.0))
        WallClock().sleep(3.0)
        return "\n"

    robot = emulator.robot.model_copy(update={"table": None})
    station = RealStation(Settings(robot=robot), jog)
    touches = np.array([station.touch(name) for name in TOUCH_POINTS])
    fit = fit_touches(np.array(list(TOUCH_POINTS.values())), touches)
    assert fit.translation == pytest.approx(emulator.robot.table.translation, abs=1e-4)
    assert fit.rotation == pytest.approx(emulator.robot.table.rotation, abs=1e-3)


@pytest.mark.parametrize(
    ("robot", "named", "table", "status", "words"),
    [
        ({}, None, SMALL, "ok", "tip is at"),
        ({}, None, {}, "failed", "does not fit the UR5e"),
        ({"model": "ur5", "version": (3, 15)}, None, {}, "failed", "does not fit the UR5:"),
        ({}, "ur10e", SMALL, "failed", "says that it is a ur5e"),
        ({"version": (10, 11)}, None, {}, "warning", "set robot.ur.model"),
        ({"version": (10, 11)}, "ur5e", {}, "failed", "does not fit the UR5e"),
        ({"version": (5, 5)}, "ur5e", SMALL, "warning", "5.5 does not tell its mode"),
        ({"closed_ports": [29999]}, None, SMALL, "failed", "Dashboard Server"),
    ],
)
def test_doctor_knows_the_arm(cell, robot, named, table, status, words):
    emulator = cell.start(ABOVE, **{"model": "ur5e"} | robot)
    finding = check_robot(settings_for(emulator, named, table=table))
    assert (finding.status, words in finding.message) == (status, True), finding.message


@pytest.mark.parametrize("model", MODELS)
def test_init_writes_a_cell_that_the_preflight_accepts_for_that_model(cell, tmp_path, model):
    file = tmp_path / "cell.yaml"
    done = CliRunner().invoke(app, ["init", str(file), "--robot", "ur", "--model", model.upper()])
    distance = float(re.search(r"origin ([\d.]+) m", done.output)[1])
    assert f"{distance:g} m from" in " ".join(file.read_text().replace("#", "").split())
    version = (3, 15) if f"{model}e" in MODELS else (5, 15)
    robot = cell.start(ABOVE, model=model, version=version, distance=distance).robot
    filled = {"robot.table": robot.table.model_dump(), "robot.ur.host": robot.ur.host}
    settings = load_settings(file, filled)
    settings.check_cell()
    assert preflight.check_robot(settings)[1] == []


def test_push_to_goal_refuses_the_workspace_whether_or_not_the_settings_name_the_robot(
    cell, tmp_path, planner
):
    emulator = cell.start(ABOVE, model="ur5e")
    parts = {
        "arm": lambda s, clock: open_arm(emulator.robot, s.pusher, s.table, clock),
        "planner": planner,
        "out": tmp_path,
    }
    with pytest.raises(InputError, match="does not fit the UR5e"):
        push_to_goal(settings_for(emulator), confirm=pytest.fail, **parts)
    assert emulator.trace().time_of("program_started") is None
    result = push_to_goal(Settings(), confirm=lambda _: True, **parts)
    assert (result.stopped, "does not fit the UR5e" in result.reason) == (True, True)
    assert emulator.trace().time_of("motion") is None


@pytest.mark.parametrize(
    ("version", "faults"),
    [
        (
            (5, 15),
            [
                ("protective_stop", "protective stop", None),
                ("safeguard_stop", "safeguard stop", "release"),
                ("link_closed", "link to the robot closed", "link_restored"),
                ("link_silent", "link to the robot went silent", "link_restored"),
            ],
        ),
        ((3, 15), [("force", "contact force", None)]),
    ],
    ids=["e-Series", "CB3"],
)
def test_each_fault_is_a_stop_in_time_after_which_the_run_goes_on(
    cell, planner, assert_in_time, version, faults
):
    settings, clock = Settings(goal={"y": -0.1}), WallClock()
    start = beside_the_bar(settings, Pose(0.0, 0.2, 0.0))
    emulator = cell.start(start, version=version, unlock_delay=0.0)
    sight, planning = (
        SightByTruth(settings, clock, emulator),
        SimulatedPlanning(planner, settings, clock),
    )
    loop = ControlLoop(settings, sight, sight, planning, cell.open(), clock)
    for fault, cause, remedy in faults:

        def strike(cycle, fault=fault):
            if np.linalg.norm(cycle.arm.velocity) > 0.1 and not emulator.trace().time_of(fault):
                emulator.inject(fault, 45.0 if fault == "force" else None)

        outcome = loop.run([strike])
        assert (outcome.stopped, cause in outcome.reason) == (True, True), outcome.reason
        clock.sleep(0.6)
        trace = emulator.trace()
        assert_in_time(trace.braking_delay(trace.time_of(fault)), fault)
        if remedy:
            with pytest.raises(DeviceError):
                loop.supervisor.lift_stop()
            emulator.inject(remedy)
        emulator.inject("force", 0.0)
        clock.sleep(0.2)
        loop.supervisor.lift_stop()
    outcome = loop.run()
    assert outcome.success, outcome.reason
    assert settings.goal.miss(emulator.scene().block) <= 1
