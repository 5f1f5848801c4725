"""Regenerate the closed-loop figures of docs/results.md and docs/routes.md, in simulation.

python benchmarks/results.py [ROW...] [--share 0.2] [--jobs 2] [--keep runs/results.jsonl]

Trial k of a row is that of `pusht eval` with the seed k. The rows take turns, and each trial is
kept as it ends, so an interrupted run has a share of every row, and goes on where it stopped.
With --bench it then runs `pusht bench`, which wants a quiet machine.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from controller.control.cycle import Cycle
from controller.control.rig import open_loop
from controller.planning.factory import make_planner
from controller.planning.interface import SimulatedPlanning
from controller.settings import Settings
from controller.settings.file import load_settings
from controller.simulation.judging import judge
from controller.simulation.rigs import open_simulated_rig
from controller.simulation.staging import staged
from controller.terminal.options import for_simulation
from hardware.sim.places import CAMERA_PLACES

ROOT = Path(__file__).resolve().parents[1]
SCENARIO, FLAWS = "simulation.physics.scenario", "simulation.flaws"
SQUARE = [[0, 0], [0.09, 0], [0.09, 0.09], [0, 0.09]]


def lab_from(place: str) -> dict[str, Any]:
    """Return the changes that hang `lab`'s camera elsewhere."""
    pose = CAMERA_PLACES[place].model_dump()
    return {SCENARIO: "lab", "camera.pose": pose, "simulation.imaging.pose": pose}


ROWS: dict[str, tuple[int, dict[str, Any]]] = {
    "lab": (100, {SCENARIO: "lab"}),
    "lab-overhead": (20, lab_from("overhead")),
    "lab-side": (20, lab_from("side")),
    "harsh": (50, {SCENARIO: "harsh"}),
    "clean": (200, {}),
    "robot-8mm": (20, {FLAWS: {"robot_offset": 0.008}}),
    **{f"late-{ms}": (20, {FLAWS: {"latency": ms / 1e3}}) for ms in (30, 100, 200)},
    **{
        f"told-{ms}": (20, {FLAWS: {"latency": ms / 1e3}, "camera.latency": ms / 1e3})
        for ms in (30, 100, 200)
    },
    "15-hz": (20, {FLAWS: {"rate": 15, "dropped": 0.1}}),
    "square": (20, {"block.outline": SQUARE}),
    **{
        name: (50, {SCENARIO: name}) for name in ("cable", "clutter", "boxed", "weighted", "shoved")
    },
    **{name: (50, {"file": f"{name}.yaml"}) for name in ("box", "l", "triangle", "hexagon")},
    "rival": (50, {"planner.kind": "sampling"}),
    **{name: (50, {SCENARIO: name}) for name in ("pocket", "doorway")},
    "obstacles": (100, {SCENARIO: "obstacles"}),
    **{f"{n}-blocks": (50, {SCENARIO: f"{n}-blocks"}) for n in ("two", "three", "four")},
    "two-blocks-lab": (50, {SCENARIO: "two-blocks", FLAWS: {"like": "lab"}}),
}
planner_for = lru_cache(maxsize=8)(make_planner)


def settings_of(row: str) -> Settings:
    """Return a row's settings, as `pusht eval` would have them."""
    changes = dict(ROWS[row][1])
    file = changes.pop("file", None)
    return for_simulation(load_settings(file and ROOT / "configs" / file, changes))


def run_trial(row: str, seed: int) -> dict[str, Any]:
    """Return a trial's verdict, its plans' gaps, its cycles' times and its estimates' errors."""
    settings, gaps, cycles = staged(settings_of(row), seed), [], []
    holds, first_plan = 0, math.inf

    def observe(cycle: Cycle) -> None:
        nonlocal holds, first_plan
        holds += sum(event.kind == "hold" for event in cycle.events)
        if cycle.answer is not None:
            gaps.append(round(cycle.answer.plan.gap, 6))
            first_plan = min(first_plan, cycle.time)
        if cycle.path is not None:
            cycles.append(round(sum(cycle.times.values()), 5))

    planner, began = planner_for(settings.for_run()), time.process_time()
    with (
        open_simulated_rig("sim", settings, seed) as rig,
        open_loop(settings, rig, SimulatedPlanning(planner, settings, rig.clock)) as loop,
    ):
        outcome = loop.run([observe])
        trial, learned = judge(outcome, rig, settings.goal, seed), outcome.learned
        assert learned is not None
        offset = rig.truth.offset_at(rig.world.scene().block[:2])
        errors = {
            "latency_error": abs(learned.latency - rig.truth.latency),
            "offset_error": math.dist(learned.offset, offset),
        }
    found = {"holds": holds, "gaps": gaps, "cycles": cycles, "first_plan_s": first_plan}
    return {"row": row, **asdict(trial), **errors, **found, "cpu_s": time.process_time() - began}


def line(row: str, trials: list[dict[str, Any]]) -> str:
    """Return a row of the table. A failure counts as never arriving."""

    def count(key: str, most: float | None = None) -> int:
        return sum(trial[key] if most is None else trial[key] <= most for trial in trials)

    times = [trial["time_s"] if trial["success"] else math.inf for trial in trials]
    gaps, cycles = (np.concatenate([[], *(t[key] for t in trials)]) for key in ("gaps", "cycles"))
    firsts = [trial["first_plan_s"] for trial in trials if not trial["refused"]] or [math.nan]
    cells = (
        row,
        f"{count('success')} of {len(trials)}",
        count("precise"),
        f"{np.median(times):.2f}",
        *map(count, ("stopped", "holds", "landings", "refused")),
        count("latency_error", 0.01),
        count("offset_error", 0.001),
        *(f"{np.mean(gaps <= most):.1%}" for most in (0.01, 0.05)),
        f"{np.median(gaps):.2%}",
        "{:.1f}, {:.1f}".format(*np.percentile(cycles, (50, 99)) * 1e3),
        f"{np.median(firsts):.2f}, {max(firsts):.2f}",
    )
    return " | ".join(map(str, cells))


def main() -> None:
    """Run the trials that are not kept yet, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--share", type=float, default=1.0, help="of each row's trials to run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, default=Path("runs/results.jsonl"))
    parser.add_argument("--bench", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}; give any of {', '.join(ROWS)}")
    rows = options.rows or [*ROWS]
    options.keep.parent.mkdir(parents=True, exist_ok=True)
    options.keep.touch()
    trials = [*map(json.loads, options.keep.read_text().splitlines())]
    done = {(trial["row"], trial["seed"]) for trial in trials}
    wanted = {(row, k) for row in rows for k in range(math.ceil(ROWS[row][0] * options.share))}
    due = sorted(wanted - done, key=lambda job: (job[1] / ROWS[job[0]][0], job))

    pool = ProcessPoolExecutor(options.jobs, get_context("spawn"))
    with suppress(KeyboardInterrupt), options.keep.open("a") as kept:
        for job in [pool.submit(run_trial, *each) for each in due]:
            trials.append(job.result())
            print(json.dumps(trials[-1]), file=kept, flush=True)
    pool.shutdown(cancel_futures=True)

    print(
        "row | reached | to 3 mm and 2° | median [s] | stops | holds | landings | refused | "
        "latency to 10 ms | offset to 1 mm | gaps ≤ 1 % | ≤ 5 % | median gap | "
        "cycle: median, 99th percentile [ms] | first plan: median, latest [s]"
    )
    for row in rows:
        if own := [trial for trial in trials if trial["row"] == row]:
            print(line(row, own))
    for trial in (each for each in trials if each["row"] in rows and not each["success"]):
        print(f"{trial['row']}, seed {trial['seed']}: {trial['reason']}")
    if options.bench:
        starts = ROOT / "tests" / "data" / "reference_plans.csv"
        reference = ["-c", str(ROOT / "configs" / "reference.yaml"), "--starts", str(starts)]
        subprocess.run([sys.executable, "-m", "controller", "bench", *reference], check=True)


if __name__ == "__main__":
    main()
