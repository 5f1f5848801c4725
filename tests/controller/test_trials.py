"""Trials in dirty scenes, among obstacles and in a row."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from PIL import Image
from typer.testing import CliRunner

from controller.cli import app
from controller.control.cycle import BlockState, Outcome
from controller.control.rig import open_loop
from controller.planning.choice import open_planning
from controller.settings.file import load_settings
from controller.simulation.animation import Animation
from controller.simulation.judging import HoldCount, judge
from controller.simulation.rigs import open_simulated_rig
from controller.simulation.starts import random_start
from controller.simulation.trials import run_trials
from controller.terminal import options
from hardware.emulators.emulator import Emulator
from hardware.sim.clearance import gap_to_block
from hardware.sim.scenarios.layouts import LAYOUTS
from hardware.sim.scene import Scene, Task
from workcell import InputError, Pose

OBSTACLES = [{"x": 0.2, "y": 0.05, "radius": 0.04}, {"x": 0.0, "y": 0.3, "radius": 0.03}]
CROWDED = load_settings(None, {"table.obstacles": OBSTACLES})
SCENARIOS = [name for name in options.ScenarioName if name not in ("gym-pusht", *LAYOUTS)]


def pusht(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_seed_has_the_same_start_and_frictions_in_every_scenario():
    for scenario in SCENARIOS:
        with open_simulated_rig("sim", options.settings_from(None, scenario=scenario), 0) as rig:
            kind = type(rig.world.scenario).__name__.lower()
            assert kind == (scenario if rig.truth.flaws.ideal else "clean")
            draws = [np.random.default_rng(0).spawn(2)[i].uniform(size=3) for i in (0, 1)]
            assert rig.start == pytest.approx((2 * draws[0] - 1) * (0.15, 0.15, math.pi))
            assert rig.world.table_friction == pytest.approx(0.3 + 0.3 * draws[1][0])


@pytest.mark.parametrize(
    ("text", "scenario", "tolerances"),
    [
        ("goal: {x: 0.01}", None, (0.003, 2)),
        ("goal: {x: 0.01}", options.ScenarioName.CABLE, (0.005, 3)),
        ("simulation: {physics: {scenario: Boxed}}", None, (0.005, 3)),
        ("simulation: {physics: {scenario: boxed}}", options.ScenarioName.CLEAN, (0.003, 2)),
        ("goal: {x: 0.01}", options.ScenarioName.LAB, (0.003, 2)),
        ("goal: {position_tolerance: 0.003}", options.ScenarioName.CABLE, (0.003, 3)),
    ],
)
def test_a_dirty_scene_has_wider_tolerances_unless_the_file_names_its_own(
    tmp_path, text, scenario, tolerances
):
    (tmp_path / "cell.yaml").write_text(text)
    settings = options.settings_from(tmp_path / "cell.yaml", scenario=scenario)
    goal = options.for_simulation(settings).goal
    got = (goal.position_tolerance, math.degrees(goal.angle_tolerance))
    assert got == pytest.approx(tolerances, rel=1e-3)


def test_random_starts_leave_the_pusher_room_between_the_block_and_obstacles():
    rng, corners = np.random.default_rng(0), CROWDED.block.shape.corners
    blocks = [shapely.Polygon(random_start(CROWDED, rng).to_parent(corners)) for _ in range(200)]
    assert 0.025 <= shapely.distance(blocks, shapely.Point(0.2, 0.05)).min() - 0.04 < 0.03
    with pytest.raises(InputError, match="no random pose"):
        random_start(load_settings(None, {"table.x": [-0.1, 0.1]}), rng)


def test_the_pusher_parks_clear_of_obstacles_and_of_a_block_that_it_cannot_pass_over():
    with open_simulated_rig("sim", CROWDED, 0) as rig:
        assert math.dist(rig.world.scene().pusher[:2], (0.0, 0.3)) > 0.03 + 0.0075
    settings, start = load_settings(None, {"pusher.lift": 0}), Pose(0.0, 0.28, 0.0)
    with open_simulated_rig("sim", settings, 0, start) as rig:
        x, y, z = rig.world.scene().pusher
    assert gap_to_block(settings.block, start, x, y) > 0.0075 + 0.005
    assert z == settings.pusher.push_height


@pytest.mark.parametrize(
    ("place", "reason", "refusal"),
    [(Pose(0.1, 0.0), "an obstacle", "obstacles"), (Pose(0.0, -0.3), "an edge", "off the table")],
)
def test_a_touch_of_a_limit_fails_the_trial_and_a_start_there_is_refused(place, reason, refusal):
    done = Outcome(True, False, "done", 1.0, Pose(), 30, 1)
    with open_simulated_rig("sim", CROWDED, 0, Pose()) as rig:
        assert judge(done, rig, CROWDED.goal, 0).success
        rig.world.shove(place)
        rig.world.shove(Pose())
        trial = judge(done, rig, CROWDED.goal, 0)
    assert not trial.success
    assert reason in trial.reason
    with pytest.raises(InputError, match=refusal), open_simulated_rig("sim", CROWDED, 0, place):
        pass


@pytest.mark.parametrize(
    ("scenario", "error", "success", "precise"),
    [
        ("clean", 0.004, False, False),
        ("lab", 0.002, True, True),
        ("lab", 0.004, True, False),
        ("lab", 0.006, False, False),
    ],
)
def test_a_cell_with_flaws_is_judged_to_5_mm(scenario, error, success, precise):
    settings = options.for_simulation(
        load_settings(None, {"simulation.physics.scenario": scenario})
    )
    with open_simulated_rig("sim", settings, 0, Pose(error)) as rig:
        trial = judge(Outcome(True, False, "done", 1.0, Pose(), 30, 1), rig, settings.goal, 0)
    assert (trial.success, trial.precise) == (success, precise)


@pytest.mark.parametrize(("depth", "success"), [(0.0005, True), (0.002, False)])
def test_in_a_cell_with_flaws_only_a_hard_landing_fails_the_trial(depth, success):
    settings = load_settings(None, {"simulation.flaws.robot_offset": 0.002})
    with open_simulated_rig("sim", settings, 0, Pose()) as rig:
        for z in (0.05, 0.04 - depth, 0.05):
            rig.world.step(np.array([0.0, 0.0, z]))
        rig.world.step(np.array([0.0, 0.3, 0.062]))
        trial = judge(Outcome(True, False, "done", 1.0, Pose(), 30, 1), rig, settings.goal, 0)
    assert (trial.landings, trial.success) == (1, success)


def test_a_hold_is_counted_once_however_long_it_lasts():
    settings, count = load_settings(None, {"goal.time_limit": 2.0}), HoldCount()
    with (
        open_planning("sim", settings, print) as attach,
        open_simulated_rig("sim", settings, 0) as rig,
        open_loop(settings, rig, attach(rig.clock)) as loop,
    ):
        rig.camera.inject("blocks", 0.4, 1.0)
        loop.run([count])
    assert count.holds == 1


def test_eval_says_how_it_judged_a_cell_with_flaws(tmp_path):
    (tmp_path / "short.yaml").write_text("goal: {time_limit: 0.3}")
    arguments = ("--scenario", "harsh", "--camera", "side", "-c", tmp_path / "short.yaml")
    record = json.loads(pusht("eval", *arguments, "--trials", 1, "--json").stdout)
    assert (record["position_tolerance"], record["precise_successes"]) == (0.005, 0)
    assert record["holds_per_trial"] == [record["holds"]]


def test_goals_in_a_row_begin_where_the_last_ended_and_count_only_their_own_time(monkeypatch):
    goals = iter([Pose(0.0, 0.0, 0.0), Pose(0.0, -0.02, 0.0)])
    monkeypatch.setattr("controller.simulation.trials.random_goal", lambda *_: next(goals))
    settings = load_settings(None, {"simulation.starts": [{"x": 0.0, "y": 0.08}]})
    first, second = run_trials(settings, "sim", range(2), 1, print, in_a_row=True)
    assert (first.success, second.success) == (True, True)
    assert second.start.error_to(first.goal) == (first.position_error, first.angle_error)
    assert second.time_s < first.time_s
    assert second.contacts >= 1


def test_eval_tells_what_it_judged_by_and_its_memory(tmp_path):
    (tmp_path / "short.yaml").write_text("goal: {time_limit: 0.3}")
    arguments = ("--scenario", "boxed", "--in-a-row", "--trials", 2, "-c", tmp_path / "short.yaml")
    done = pusht("eval", *arguments, "--json")
    record = json.loads(done.stdout)
    assert (done.exit_code, record["scenario"], record["successes"]) == (1, "boxed", 0)
    assert (record["position_tolerance"], record["time_limit_s"]) == (0.005, 0.3)
    assert record["failures"][0]["goal"] != record["failures"][1]["goal"]
    assert 50 < record["early_memory_mb"] < record["final_memory_mb"] + 50


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sim --scenario gym-pusht", "its own simulator"),
        ("eval --scenario gym-pusht --rig ur-emulator --in-a-row", "with --rig or --in-a-row"),
        ("eval --scenario pocket --in-a-row", "sets the table anew"),
        ("sim --scenario doorway --goal 0 0 0", "draws its own goals"),
        ("eval --in-a-row --jobs 2", "does not go with --jobs"),
    ],
)
def test_options_that_do_not_go_together_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        pusht(*arguments.split())


def test_an_emulator_has_the_scenario_and_the_limits_too():
    physics = CROWDED.simulation.physics.model_copy(update={"scenario": "clutter"})
    scene, task = Scene(Pose(), np.array([0.0, -0.3, 0.06])), Task(CROWDED.table)
    with Emulator("ur", CROWDED.block, CROWDED.pusher, physics, scene, 0, task) as emulator:
        emulator.aim(Pose(0.1, 0.0))
        assert [prop.kind for prop in emulator.props()] == ["disc"] * 5
        assert emulator.record.obstacle_clearance == pytest.approx(0.2 - 0.04 - 0.1)


def test_the_animation_shows_obstacles_and_props(tmp_path):
    def shares_of_ink_and_props(settings):
        with open_simulated_rig("sim", settings, 0, Pose()) as rig:
            animation, arm = Animation(settings, rig.world.props), rig.arm.state()
            one = {"pose": Pose(), "blocks": [BlockState(Pose(), Pose())], "block": 0, "route": ()}
            animation(SimpleNamespace(time=0.0, answer=None, arm=arm, **one))
        animation.save(tmp_path / "run.gif")
        with Image.open(tmp_path / "run.gif") as gif:
            pixels = np.array(gif.convert("RGB"), dtype=int)
        colours = ((0x30, 0x34, 0x3B), (0xB0, 0x8D, 0x6A))
        return [(np.abs(pixels - colour).max(axis=2) < 4).mean() for colour in colours]

    assert max(shares_of_ink_and_props(load_settings())) < 0.001
    dirty = {"simulation.physics.scenario": "clutter", "table.obstacles": OBSTACLES}
    assert min(shares_of_ink_and_props(load_settings(None, dirty))) > 0.005
