"""Obstacles and several blocks in the closed loop, judged by the simulator's truth."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import shapely

from controller.control.cycle import Outcome
from controller.control.helm import Helm
from controller.control.motion import Aim
from controller.control.navigator import Leg, Navigator
from controller.control.rig import open_loop
from controller.control.travel import Travel
from controller.logs.comparison import compare
from controller.logs.logged_settings import logged_settings
from controller.logs.replay import Replanner
from controller.planning.choice import open_planning
from controller.settings.file import load_settings
from controller.settings.template import commented_yaml
from controller.simulation.judging import judge
from controller.simulation.rigs import open_simulated_rig
from controller.simulation.staging import staged
from controller.simulation.trials import run_trials
from hardware.sim.scenarios.layouts import LAYOUTS
from hardware.sim.table import Table
from planners.plan import Push
from tests.controller.logs.recording import read_log, write_log
from workcell import InputError, Pose

EXAMPLE = Path(__file__).parents[3] / "configs" / "two-blocks.yaml"
BOX = [[0.0, 0.0], [0.15, 0.0], [0.15, 0.12], [0.0, 0.12]]
RAIL = {"corners": [[-0.1, -0.32], [0.1, -0.32], [0.1, -0.3], [-0.1, -0.3]], "height": 0.02}


def two_blocks(*starts):
    changes = {
        "other_blocks": [{"goal": {"x": 0.25, "y": 0.15}, "block": {"outline": BOX}}],
        "table.obstacles": [RAIL],
        "simulation.starts": [start._asdict() for start in starts],
    }
    return load_settings(None, changes)


def run(settings, watch=lambda rig, cycle: None):
    cycles = []
    with (
        open_planning("sim", settings, lambda _: None) as attach,
        open_simulated_rig("sim", settings, 0) as rig,
        open_loop(settings, rig, attach(rig.clock)) as loop,
    ):
        keep = lambda cycle: cycles.append(replace(cycle, frame=None))  # noqa: E731
        outcome = loop.run([keep, lambda cycle: watch(rig, cycle)])
        return judge(outcome, rig, settings.goal, 0), cycles


@cache
def knocked_run():
    """The first block begins at its goal, and is knocked off it while the second is pushed."""
    settings, knocks = two_blocks(Pose(), Pose(0.25, 0.11)), [Pose(0.0, 0.03)]

    def knock(rig, cycle):
        if cycle.phase == "push" and knocks:
            rig.world.shove(knocks.pop())

    return settings, *run(settings, knock)


def test_a_placed_block_that_is_knocked_is_brought_back():
    _, trial, cycles = knocked_run()
    assert trial.success, trial.reason
    assert trial.position_error <= 0.003
    pushed = [cycle.block for cycle in cycles if cycle.phase == "push"]
    assert (pushed[0], pushed[-1]) == (1, 0)


def test_a_log_of_several_blocks_holds_them_all_and_replays(tmp_path):
    settings, _, cycles = knocked_run()
    log, entries = read_log(write_log(tmp_path / "run.mcap", cycles, settings))
    assert shapely.Polygon(log.run.cell.others[0].outline).area == pytest.approx(0.15 * 0.12)
    assert [each.height for each in log.run.cell.obstacles] == [0.02]
    assert entries[-1].cycle.others[0].pose.pose == cycles[-1].others[0].pose
    assert any(cycle.route for cycle, _ in entries)

    logged = logged_settings(log.run, pytest.fail)
    replanner = Replanner(log.run, logged, logged, None, print)
    replayed = [each for each in compare(entries, range(10**6), replanner, None) if each.plans]
    assert {each.cycle.answer.request.block for each in replayed} == {0, 1}
    assert max(each.plans.cost_difference for each in replayed) <= 1e-6


def test_a_trial_fails_if_any_block_is_truly_off_its_goal():
    settings = two_blocks(Pose(), Pose(0.25, 0.14))
    with open_simulated_rig("sim", settings, 0) as rig:
        trial = judge(Outcome(True, False, "done", 1.0, Pose(), 1, 0), rig, settings.goal, 0)
    assert (trial.success, trial.position_error) == (False, pytest.approx(0.01, abs=1e-4))


@pytest.mark.slow
def test_a_run_whose_pushes_meet_nothing_soon_ends_and_says_so(monkeypatch):
    monkeypatch.setattr(Table, "_move_tip", lambda table, tip: setattr(table, "_tip", tip))
    changes = {"table.obstacles": [RAIL], "simulation.starts": [{"x": 0.1, "y": -0.1}]}
    trial, _ = run(load_settings(None, changes))
    assert "pushes moved nothing" in trial.reason
    assert trial.contacts <= 6
    assert trial.time_s < 15


def test_a_pusher_that_finds_no_path_ends_the_run(monkeypatch):
    monkeypatch.setattr(Travel, "towards", lambda _, pose, start, end: Aim(start.position))
    trial, _ = run(load_settings(None, {"simulation.starts": [{"x": 0.1, "y": -0.1}]}))
    assert "no room" in trial.reason
    assert trial.time_s < 4


def test_a_refusal_names_what_is_in_the_way():
    wall = {"corners": [[0.17, -0.4], [0.19, -0.4], [0.19, 0.4], [0.17, 0.4]]}
    navigator = Navigator(load_settings(None, {"table.obstacles": [RAIL, wall]}))
    while not (navigator.problem or navigator.leg):
        navigator.advance([Pose(0.35, 0.0, 0.0)], [Pose()], np.zeros(3))
    assert "obstacle 2" in navigator.problem
    assert "obstacle 1" not in navigator.problem


@pytest.mark.parametrize("turn", [0.0, 0.8, -2.2])
def test_the_pose_to_steer_for_lies_ahead_on_the_pushs_arc(turn):
    start, push = Pose(0.1, -0.2, 0.7), Push(0, (0.0, 0.0), (1.0, 0.0), 0.25, turn)
    leg, pose, count = Leg(0, None, push, (start,)), start, 0
    while (ahead := leg.ahead(pose, 0.06)) is not None:
        seen = ahead.relative_to(start)
        radius = 0.125 / math.sin(turn / 2) if turn else 0.0
        assert seen.y == pytest.approx(radius * (1 - math.cos(seen.theta)), abs=1e-9)
        assert seen.x == pytest.approx(radius * math.sin(seen.theta) if turn else seen.x)
        assert 0.02 < pose.error_to(ahead)[0] < 0.1
        pose, count = ahead, count + 1
    assert count >= 3


def test_further_blocks_get_tags_of_their_own_and_read_outline_files(tmp_path):
    square = '<rect width="120" height="120"/>'
    size = 'width="120mm" height="120mm" viewBox="0 0 120 120"'
    (tmp_path / "b.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{square}</svg>'
    )
    (tmp_path / "cell.yaml").write_text(
        "tags: {table: [{id: 15, x: 0.45, y: 0.25}]}\n"
        "Other_Blocks:\n- {goal: {x: 0.3, y: 0}, Block: {outline: b.svg}}\n"
        "- {goal: {x: -0.3, y: 0}}"
    )
    settings = load_settings(tmp_path / "cell.yaml")
    settings.check_cell()
    cells = settings.for_each_block()
    ids = [[tag.id for tag in cell.tags.on_block(cell.block)] for cell in cells]
    assert ids == [[0, 1, 2, 3], [14, 16, 17, 18], [19, 20, 21, 22]]
    assert cells[1].block.shape.polygon.area == pytest.approx(0.12**2)
    assert settings.goal.time_limit == 180

    (tmp_path / "again.yaml").write_text(commented_yaml(settings))
    assert load_settings(tmp_path / "again.yaml").model_dump() == settings.model_dump()


@pytest.mark.parametrize("scenario", LAYOUTS)
def test_a_scenario_sets_a_table_that_the_controller_takes(scenario):
    changes = {"simulation.physics.scenario": scenario, "simulation.flaws.like": "lab"}
    layout, settings = LAYOUTS[scenario](3), staged(load_settings(None, changes), 3)
    settings.check_cell()
    assert len(settings.table.obstacles) == len(layout.obstacles)
    assert [cell.goal.pose for cell in settings.for_each_block()] == [b.goal for b in layout.blocks]
    with open_simulated_rig("sim", settings, 3) as rig:
        assert np.allclose(rig.world.scene().blocks, [block.start for block in layout.blocks])
        assert rig.truth.flaws.robot_offset == 0.002


def test_a_scenario_does_not_silently_replace_the_users_table():
    with pytest.raises(InputError, match="sets the standard table itself"):
        staged(load_settings(EXAMPLE, {"simulation.physics.scenario": "pocket"}), 0)


@pytest.mark.slow
def test_the_example_clears_a_goal_that_another_block_lies_on():
    trial, _ = run(load_settings(EXAMPLE))
    assert trial.success, trial.reason


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["pocket", "doorway"])
def test_the_block_passes_obstacles_that_five_pushes_cannot_see_round(scenario):
    settings = load_settings(None, {"simulation.physics.scenario": scenario})
    (trial,) = run_trials(settings, "sim", range(1001, 1002), 1, print)
    assert trial.success, trial.reason
    assert trial.tight_plans >= 0.9 * trial.plans > 0


def test_an_outcomes_errors_are_the_worst_blocks_from_the_nearest_goal_that_will_do():
    square = {"outline": [[0, 0], [0.12, 0], [0.12, 0.12], [0, 0.12]], "symmetric": True}
    changes = {
        "other_blocks": [{"goal": {"x": 0.25, "y": 0.15}, "block": square}],
        "simulation.starts": [{"x": 0, "y": 0}, {"x": 0.25, "y": 0.05, "theta": math.pi / 2 + 0.2}],
        "goal.time_limit": 0.3,
    }
    settings = load_settings(None, changes)
    with (
        open_planning("sim", settings, lambda _: None) as attach,
        open_simulated_rig("sim", settings, 0) as rig,
        open_loop(settings, rig, attach(rig.clock)) as loop,
    ):
        assert loop.run().errors == pytest.approx((0.1, 0.2), abs=0.01)


def test_a_push_that_a_limit_bars_is_given_up(monkeypatch):
    """As when the pusher's arc would meet another block, while there is room where it rests."""
    pushing = []
    monkeypatch.setattr(Helm, "_strays", lambda _, path: any(pushing) and path.velocities.any())
    settings = load_settings(None, {"simulation.starts": [{"x": 0.0, "y": 0.1}]})
    trial, cycles = run(settings, lambda _, cycle: pushing.append(cycle.phase == "push"))
    assert "no room" in trial.reason
    assert 0 < sum(cycle.phase == "push" for cycle in cycles) < 30 * trial.contacts
    assert trial.time_s < 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8, 15])
def test_a_block_that_turns_less_than_the_model_says_does_not_creep_into_a_disc(seed):
    settings = load_settings(None, {"simulation.physics.scenario": "pocket"})
    (trial,) = run_trials(settings, "sim", range(seed, seed + 1), 1, print)
    assert trial.success, trial.reason
    assert trial.obstacle_clearance > 0.002
