"""`pusht run` from end to end in wall time: the real drivers, camera class and processes.

The UR's deadlines need an idle machine here, so those tests are slow ones. test_ur.py and
tests/hardware/ur judge the same deadlines in simulated time.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from hardware.sim.camera import CameraFault
from tests.controller.safety.station import (
    DRAWN_AFTER,
    FIRST_QUESTION,
    SENT_AFTER,
    STOP_QUESTION,
    Station,
    is_alive,
    wait_until,
)

pytest.importorskip("rtde_control")
pytestmark = [
    pytest.mark.realtime,
    pytest.mark.skipif(sys.platform != "linux", reason="finds the run's children in /proc"),
]


@pytest.fixture
def open_station(tmp_path):
    """Whatever a test does, no command may have exceeded a limit."""
    with ExitStack() as stack:
        stations = []

        def open_one(**options):
            stations.append(Station(stack, tmp_path, **options))
            return stations[-1]

        yield open_one
        for station in stations:
            station.check_commands()


def begin(station):
    run = station.launch()
    run.expect(FIRST_QUESTION)
    run.type("yes")
    run.expect("off by")
    return run


def resume(station, run):
    """Nothing moves before the operator's word, though the cause is gone."""
    station.assert_still_until(time.monotonic() + 0.3)
    run.type("yes")
    run.expect("the operator lifted the stop")


def assert_refuses_to_resume(run, cause):
    run.type("yes")
    assert cause in run.expect(STOP_QUESTION)


def assert_holds_and_carries_on(station, run, assert_in_time, covered=3.0):
    """Cover the tags for some time [s], block the camera, and make the planner answer late."""
    for fault, age, seconds, cause in (
        (CameraFault.COVERED, 0.0, covered, "none of the block's tags"),
        (CameraFault.BLOCKS, SENT_AFTER, 1.5, "no new frame"),
    ):
        # A cover strikes a frame at its exposure, and a blockage as it is sent.
        drawn = station.await_push(run)
        station.camera.inject(fault, drawn, seconds)
        struck = drawn - DRAWN_AFTER + age
        assert_in_time(station.braking_delay(struck), fault)
        station.assert_still_until(drawn + seconds)
        run.expect(cause)
    struck = station.signal_in_mid_push(run, signal.SIGSTOP, "planning.process")
    assert_in_time(station.braking_delay(struck), "planner late")
    os.kill(run.child("planning.process"), signal.SIGCONT)


def test_asks_first_stops_for_a_fault_resumes_and_ends_at_ctrl_c_even_on_a_busy_machine(
    open_station,
):
    station = open_station(unlock_delay=0.0)
    emulator, robot = station.emulator, station.emulator.robot.model_dump(mode="json")
    robot["ur"] |= {"timeout": 0.5, "connect_timeout": 60.0}
    patient = {"max_pose_age": 2.0, "max_plan_age": 2.0, "hold_time": 60.0}
    run = station.launch(robot=robot, safety=patient, motion={"push_speed": 0.03})
    run.type("yes")  # typed ahead of the question, so it does not count
    assert "The block is at (" in run.expect(FIRST_QUESTION)
    time.sleep(0.5)
    station.assert_untouched()
    emulator.inject("protective_stop", after="push")
    run.type("yes")
    assert "stop: the robot is in a protective stop" in run.expect(STOP_QUESTION)
    run.type("yes")
    run.expect("the operator lifted the stop")
    os.killpg(run.process.pid, signal.SIGINT)
    status, result = run.finish()
    assert (status, "Ctrl-C" in result["reason"]) == (3, True)


@pytest.mark.slow
def test_asks_first_resumes_after_each_safety_stop_and_reaches_the_goal(
    open_station, assert_in_time
):
    station = open_station(unlock_delay=0.0)
    emulator, run = station.emulator, station.launch()
    emulator.inject("rotation_flip")
    run.type("yes")  # typed ahead of the question, so it does not count
    assert "The block is at (" in run.expect(FIRST_QUESTION)
    time.sleep(1.0)
    station.assert_untouched()
    run.type("yes")

    for run_state in (1, 2, 4):
        struck = station.inject_in_mid_push(run, "protective_stop", run_state)
        assert "stop: the robot is in a protective stop" in run.expect(STOP_QUESTION)
        assert_in_time(station.braking_delay(struck), f"protective stop {run_state}")
        resume(station, run)
    for fault in ("safeguard_stop", "emergency_stop"):
        struck, cause = station.inject_in_mid_push(run, fault), fault.replace("_", " ")
        assert cause in run.expect(STOP_QUESTION)
        assert_in_time(station.braking_delay(struck), fault)
        assert_refuses_to_resume(run, cause)
        emulator.inject("release")
        # A command from where the arm was before this would exceed the speed limit.
        emulator.inject("jog", np.add(emulator.scene().pusher, (0.0, 0.02, 0.01)))
        time.sleep(0.4)
        resume(station, run)
    station.assert_at_goal(run)


@pytest.mark.slow
def test_link_servo_and_force_faults_are_stops_that_name_their_cause(open_station, assert_in_time):
    station = open_station(unlock_delay=0.0)
    emulator, run = station.emulator, begin(station)
    for fault, cause in (
        ("link_closed", "the link to the robot closed"),
        ("link_dropped", "the link to the robot closed"),
        ("link_silent", "the link to the robot went silent"),
    ):
        struck = station.inject_in_mid_push(run, fault)
        assert cause in run.expect(STOP_QUESTION)
        assert_in_time(station.braking_delay(struck), fault)
        if fault == "link_closed":
            assert_refuses_to_resume(run, "cannot connect")
        emulator.inject("link_restored")
        resume(station, run)

    struck = station.signal_in_mid_push(run, signal.SIGKILL, "ur.servo")
    assert "the servo process was killed by signal 9" in run.expect(STOP_QUESTION)
    assert_in_time(station.braking_delay(struck), "servo killed")
    resume(station, run)

    struck = station.inject_in_mid_push(run, "force", 50.0)
    run.expect(STOP_QUESTION)
    assert_in_time(station.braking_delay(struck), "force")
    run.type("y")
    status, result = run.finish()
    assert status == 3
    assert "contact force" in result["reason"]


@pytest.mark.slow
def test_camera_and_planner_faults_and_then_ctrl_c(open_station, assert_in_time):
    station = open_station()
    run = begin(station)
    assert_holds_and_carries_on(station, run, assert_in_time)

    for number, cause in (
        (signal.SIGKILL, "the planner's process has crashed"),
        (signal.SIGSTOP, "the planner does not answer in time, and the hold ran out"),
    ):
        planner = run.child("planning.process")
        struck = station.signal_in_mid_push(run, number, "planning.process")
        assert cause in run.expect(STOP_QUESTION)
        assert_in_time(station.braking_delay(struck), f"planner {number.name}")
        resume(station, run)
        assert not is_alive(planner)

    struck = station.signal_in_mid_push(run, signal.SIGINT)
    status, result = run.finish()
    assert_in_time(station.braking_delay(struck), "Ctrl-C")
    assert status == 3
    assert "Ctrl-C" in result["reason"]


@pytest.mark.slow
def test_runs_in_a_row_after_one_was_terminated_and_one_killed(open_station, assert_in_time):
    station = open_station(start=(0.0, 0.16, 0.0), goal_y=0.0)
    for number in (signal.SIGTERM, signal.SIGKILL):
        run = station.launch("--yes", terminal=False)
        run.expect("off by")
        children = [run.child(module) for module in ("ur.servo", "planning.process")]
        struck = station.signal_in_mid_push(run, number)
        status, result = run.finish()
        assert_in_time(station.braking_delay(struck), number.name)
        if number == signal.SIGTERM:
            assert status == 3
            assert "SIGTERM" in result["reason"]
        wait_until(lambda: not any(map(is_alive, children)), lambda: "a child lives on")  # noqa: B023
    station.assert_at_goal(station.launch("--yes", terminal=False))
    assert station.emulator.trace().time_of("watchdog") is None


@pytest.mark.slow
def test_a_gantry_stops_for_its_cable_and_an_alarm(open_station, assert_in_time):
    station = open_station(kind="grbl")
    run = begin(station)
    struck = station.inject_in_mid_push(run, "cable_pulled")
    assert "cable" in run.expect(STOP_QUESTION)
    assert_in_time(station.braking_delay(struck), "cable pulled")
    station.emulator.inject("cable_restored")
    resume(station, run)

    struck = station.inject_in_mid_push(run, "alarm")
    run.expect(STOP_QUESTION)
    assert_in_time(station.braking_delay(struck), "alarm")
    run.type("no")
    status, result = run.finish()
    assert status == 3
    assert "alarm" in result["reason"].lower()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ur", "grbl"])
@pytest.mark.parametrize("attempt", range(3))
def test_holds_are_in_time_at_many_phases_of_the_frames(
    open_station, assert_in_time, kind, attempt
):
    """This needs an idle machine: a gantry brakes only when the loop tells it to."""
    station = open_station(kind=kind)
    run = begin(station)
    for _ in range(3):
        assert_holds_and_carries_on(station, run, assert_in_time, covered=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ur", "grbl"])
def test_a_suspended_controller_does_not_carry_on_by_itself(open_station, assert_in_time, kind):
    station = open_station(kind=kind)
    run = begin(station)
    struck = station.signal_in_mid_push(run, signal.SIGSTOP)
    assert_in_time(station.braking_delay(struck))
    time.sleep(station.settings.safety.hold_time)
    os.kill(run.process.pid, signal.SIGCONT)
    assert "the loop was held up" in run.expect(STOP_QUESTION)
    resume(station, run)
    station.await_push(run)


@pytest.mark.parametrize(
    ("options", "fault", "changes", "status", "words"),
    [
        (["--dry-run", "--yes"], None, {}, 0, "first pushes at"),
        pytest.param([], None, {}, 1, FIRST_QUESTION, marks=pytest.mark.slow),
        pytest.param(["--yes"], "local_mode", {}, 3, "local mode", marks=pytest.mark.slow),
        pytest.param(
            ["--yes"], "registers_in_use", {}, 3, "registers are in use", marks=pytest.mark.slow
        ),
        pytest.param(
            ["--yes"],
            None,
            {"tags": {"size": 0.035 * 8 / 10}},
            2,
            "wrong by 10/8",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            ["--yes"],
            None,
            {"camera": {"intrinsics": {"width": 1920, "height": 1080}}},
            2,
            "1920",
            marks=pytest.mark.slow,
        ),
        (["--yes"], None, {"camera": {"source": "cell.yaml"}}, 2, "by a recording"),
    ],
    ids=["dry run", "no answer", "local mode", "registers", "tag size", "resolution", "recording"],
)
def test_takes_no_control(open_station, options, fault, changes, status, words):
    station = open_station()
    if fault:
        station.emulator.inject(fault)
    run = station.launch(*options, terminal=False, **changes)
    assert run.finish()[0] == status, run.screen
    assert words in run.screen
    station.assert_untouched()


@pytest.mark.parametrize(
    "rig", [pytest.param("ur-emulator", marks=pytest.mark.slow), "grbl-emulator"]
)
def test_a_trial_on_each_emulator_succeeds(rig):
    command = [sys.executable, "-m", "controller", "eval", "--rig", rig, "--trials", "1", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)["successes"] == 1
