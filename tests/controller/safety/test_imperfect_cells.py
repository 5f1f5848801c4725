"""Whole runs in cells that are not what the settings say, judged by the simulator's truth."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from controller.control.lookout import BLIND_PUSH, Sight
from controller.control.rig import open_loop
from controller.planning.factory import make_planner
from controller.planning.interface import SimulatedPlanning
from controller.settings import Settings
from controller.settings.file import load_settings
from controller.simulation.judging import HoldCount, judge
from controller.simulation.rigs import open_simulated_rig
from hardware.sim.camera import CameraFault
from workcell import Pose

NEAR = Pose(0.0, 0.05, 0.0)
HIDING_SEED, HIDING_START = 8, Pose(0.0, -0.12, 0.0)
LAB = {"simulation.physics.scenario": "lab"}


@cache
def planner():
    return make_planner(Settings().for_run())


def simulate(changes, seed=0, start=NEAR, prepare=lambda rig, loop: None, watch=None):
    """Return the trial, and for each cycle its time, sight, true scene and events."""
    settings, cycles, count = load_settings(None, changes), [], HoldCount()
    with (
        open_simulated_rig("sim", settings, seed, start) as rig,
        open_loop(settings, rig, SimulatedPlanning(planner(), settings, rig.clock)) as loop,
    ):

        def observe(cycle):
            sight = loop.mission.watch.lookout.sight
            cycles.append((replace(cycle, frame=None), sight, rig.world.scene()))
            if watch:
                watch(rig, loop, cycle)

        prepare(rig, loop)
        outcome = loop.run([observe, count])
        return judge(outcome, rig, settings.goal, seed, count.holds), cycles


def way(cycles):
    tips = np.array([scene.pusher for _, _, scene in cycles]).reshape(-1, 3)
    return np.linalg.norm(np.diff(tips, axis=0), axis=1).sum()


def misreport(rig, offset):
    """Make the arm's coordinates differ from the table's."""
    arm, shift = rig.arm, np.array(offset)
    state, follow = arm.state, arm.follow
    arm.state = lambda: replace(found := state(), position=found.position - shift)
    arm.follow = lambda path: follow(replace(path, origin=path.origin + shift))


@pytest.mark.parametrize(
    "flaw", [{"latency": 0.2}, {"latency": 0.03}, {"rate": 15, "dropped": 0.1}], ids=str
)
def test_a_camera_that_is_not_as_told_costs_no_hold_and_is_measured(flaw):
    trial, cycles = simulate({"simulation.flaws": flaw}, start=Pose(0.0, 0.09, 0.0))
    assert trial.precise, trial.reason
    assert trial.holds == 0
    assert cycles[-1][0].learned.latency == pytest.approx(flaw.get("latency", 0.06), abs=0.01)


@pytest.mark.parametrize("error", [0.008, -0.008])
def test_a_robot_that_is_8_mm_off_neither_pushes_air_nor_lands(error):
    trial, cycles = simulate({}, prepare=lambda rig, _: misreport(rig, (0.0, error, 0.0)))
    assert trial.precise, trial.reason
    assert (trial.landings, trial.contacts <= 3) == (0, True)
    assert cycles[-1][0].learned.offset[1] == pytest.approx(error, abs=0.0015)


def test_a_touch_on_the_way_down_makes_the_pusher_rise_well_below_the_force_limit():
    lagging = {"simulation.flaws.lag": 0.06}
    trial, _ = simulate(
        lagging,
        start=Pose(0.0, -0.05, 0.0),
        prepare=lambda rig, _: misreport(rig, (0.0, 0.014, 0.0)),
    )
    assert trial.landings >= 1
    assert trial.peak_force < 0.75 * Settings().safety.max_force
    assert trial.success, trial.reason


def test_pushes_that_move_nothing_are_named_as_the_cause():
    """The tip is higher than it is said to be, as with a wrong tool length."""
    trial, _ = simulate({}, prepare=lambda rig, _: misreport(rig, (0.0, 0.0, 0.035)))
    assert (trial.success, trial.stopped) == (False, False)
    assert "pushes moved nothing" in trial.reason
    assert trial.contacts <= 4


@pytest.fixture(scope="module")
def hiding_run():
    return simulate(LAB, HIDING_SEED, HIDING_START)


def test_without_sight_the_pusher_keeps_to_its_stretch_and_then_looks_again(hiding_run):
    trial, cycles = hiding_run
    assert trial.success, trial.reason
    assert trial.holds == 0
    blind = [i for i, (_, sight, _) in enumerate(cycles) if sight is Sight.GO_ON]
    assert blind
    for stretch in np.split(blind, np.flatnonzero(np.diff(blind) > 1) + 1):
        part = cycles[stretch[0] : stretch[-1] + 1]
        assert way(part) <= Settings().safety.blind_way + 0.01
        assert math.dist(part[0][2].block[:2], part[-1][2].block[:2]) <= BLIND_PUSH + 0.01


def test_a_setting_turns_all_motion_without_sight_off():
    changes = LAB | {"safety.blind_way": 0, "safety.hold_time": 0.6}
    trial, cycles = simulate(changes, HIDING_SEED, HIDING_START)
    unseen = [c for c, _, _ in cycles if c.observation and c.observation.pose is None]
    assert unseen
    assert all(cycle.path is None for cycle in unseen)
    assert trial.success or "safety.blind_way is 0" in trial.reason


def test_a_hand_is_a_hold_even_when_the_arm_has_left_only_one_tag():
    covered = []

    def cover(rig, loop, cycle):
        seen = cycle.observation
        if not covered and seen and sum(tag.used for tag in seen.detections) == 1:
            covered.append(cycle.time)
            rig.camera.inject(CameraFault.COVERED, rig.clock.now() - 0.2)

    trial, cycles = simulate(
        LAB | {"safety.hold_time": 0.8}, HIDING_SEED, HIDING_START, watch=cover
    )
    assert trial.stopped
    assert way([each for each in cycles if each[0].time > covered[0] + 0.6]) < 0.001
    assert not any(sight is Sight.GO_ON for cycle, sight, _ in cycles if cycle.time > covered[0])


def test_lost_frames_while_the_arm_hides_the_block_end_in_backing_away():
    struck = []

    def drop(rig, loop, cycle):
        if not struck and loop.mission.watch.lookout.sight is Sight.GO_ON:
            struck.append(cycle.time)
            rig.camera.inject(CameraFault.BLOCKS, rig.clock.now(), 0.4)

    trial, _ = simulate(LAB, HIDING_SEED, HIDING_START, watch=drop)
    assert trial.holds >= 1
    assert trial.success, trial.reason


def test_a_cover_is_not_taken_for_the_arm_whose_edge_shows_on_one_of_the_tags():
    struck = []

    def cover(rig, loop, cycle):
        """Strike as the pusher comes down beside the block, with part of the tags under the arm."""
        used = cycle.observation.tags_used if cycle.observation else ()
        is_slow = np.linalg.norm(cycle.arm.velocity) < 0.03 and cycle.arm.position[2] < 0.045
        if is_slow and 2 <= len(used) <= 3 and not struck:
            struck.append(cycle.time)
            rig.camera.inject(CameraFault.COVERED, rig.clock.now(), 10.0)

    _, cycles = simulate({"goal.time_limit": 3.0}, start=Pose(0.1, -0.05, 1.5), watch=cover)
    later = [each for each in cycles if each[0].time > struck[0] + 0.2]
    assert {sight for _, sight, _ in later} == {Sight.LOST}
    assert way(later) < 0.001
