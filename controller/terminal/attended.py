"""A run that an operator watches: live progress, Ctrl-C, and the summary."""

import gc
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Thread

from rich.console import Console
from rich.live import Live
from rich.text import Text

from controller.control.cycle import Cycle, Observer, Outcome
from controller.control.loop import ControlLoop
from controller.terminal.output import Exit, confirm, say
from workcell.errors import DeviceError

_SIGNALS = {
    "SIGINT": "the operator pressed Ctrl-C (SIGINT)",
    "SIGTERM": "the controller was told to end (SIGTERM)",
    "SIGHUP": "the terminal was closed (SIGHUP)",
}
_LINE_PERIOD = 1.0  # [s] of the run between lines, where there is no terminal to redraw


def attend(loop: ControlLoop, observers: Sequence[Observer] = ()) -> tuple[Outcome, bool]:
    """Run the loop with live progress. Return its outcome, and whether a signal ended it."""
    gc.freeze()  # a full collection of all that was imported would hold the loop up
    with attending(loop) as (show, signals):
        return loop.run([show, *observers]), bool(signals)


@contextmanager
def attending(loop: ControlLoop, brief: bool = False) -> Iterator[tuple[Observer, list[int]]]:
    """Let signals stop the arm. Give an observer that shows progress, and the signals so far.

    With `brief`, only events are printed where there is no terminal.
    """
    with _stop_on_signals(loop) as signals, _progress(brief) as show:
        yield show, signals


def offer_to_go_on(
    loop: ControlLoop, revive: Callable[[], object], ask: Callable[[str], bool]
) -> bool:
    """Lift a stop once the operator says so and its cause has gone. Tell whether it is lifted."""
    while ask("The arm is stopped. Once the cause is mended, type yes to go on: ") is True:
        try:
            revive()
            loop.supervisor.lift_stop()
        except DeviceError as error:
            say(f"Error: {error}")
        else:
            return True
    return False


def ask_at_terminal(question: str) -> bool:
    """Ask an operator who is there. A yes from a pipe was written before the question."""
    return sys.stdin.isatty() and confirm(question)


def exit_status(success: bool, stopped: bool) -> Exit:
    """Return the status with which a run ends."""
    return Exit.STOPPED if stopped else Exit.SUCCESS if success else Exit.NOT_REACHED


def summary(success: bool, outcome: Outcome, reason: str, errors: tuple[float, float]) -> str:
    """Describe the end of a run, given the block's errors [m, rad]."""
    verdict = "Stopped" if outcome.stopped else "Done" if success else "Not reached"
    error = f" Error: {_errors(*errors)}." if math.isfinite(errors[0]) else ""
    text = f"{verdict} after {outcome.time:.1f} s and {outcome.contacts} contacts: {reason}.{error}"
    if success and math.isfinite(outcome.deviations[0]):
        text += f" The camera measures the pose to about ± {_errors(*outcome.deviations)}."
    if outcome.learned is not None and outcome.learned.contact_frames:
        text += f"\nLearned: {outcome.learned.in_words()}. `pusht adopt` keeps these."
    return text


def _errors(distance: float, angle: float) -> str:
    return f"{distance * 1e3:.1f} mm, {math.degrees(angle):.1f}°"


@contextmanager
def _stop_on_signals(loop: ControlLoop) -> Iterator[list[int]]:
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        loop.supervisor.request_stop(_SIGNALS[signal.Signals(number).name])

    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    previous = [signal.signal(number, stop) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


@contextmanager
def _progress(brief: bool) -> Iterator[Observer]:
    """Print from a thread, so that a terminal that is paused or slow never holds the loop up."""
    lines: SimpleQueue[tuple[str, bool] | None] = SimpleQueue()
    console, plan_text, due = Console(stderr=True), "", 0.0

    def show(cycle: Cycle) -> None:
        nonlocal plan_text, due
        for event in cycle.events:
            lines.put((f"{cycle.time:5.1f} s  {event.kind}: {event.message}", True))
        if cycle.answer is not None:
            plan = cycle.answer.plan
            plan_text = f"gap {plan.gap:.2%}, planned in {cycle.times['plan'] * 1e3:.1f} ms"
        now = time.monotonic() if console.is_terminal else cycle.time
        block = cycle.blocks[cycle.block]
        if block.pose is not None and now >= due and (console.is_terminal or not brief):
            due = now + (0.1 if console.is_terminal else _LINE_PERIOD)
            doing = cycle.phase if cycle.mode == "run" else cycle.mode
            name = f"block {cycle.block + 1} " if cycle.others else ""
            off = f"{name}off by {_errors(*block.errors)}"
            lines.put((f"{cycle.time:5.1f} s  {doing:7} {off}; {plan_text}", False))

    def write() -> None:
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        ) as live:
            while item := lines.get():
                if item[1] or not console.is_terminal:
                    console.print(Text(item[0]), soft_wrap=True)
                else:
                    live.update(Text(item[0]), refresh=True)

    writer = Thread(target=write, daemon=True)
    writer.start()
    try:
        yield show
    finally:
        lines.put(None)
        writer.join(1.0)
