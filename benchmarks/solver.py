"""The solver beside that of the first release, which is taken from git. Each side has its own process."""

import json
import os
import statistics
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import release
from .game import Row, require
from .random_scenarios import random_scenario

HERE = Path(__file__).parent
#: The CPU seconds after which the release gives up a random scenario. Its median must lie below that.
RELEASE_LIMIT = 2
#: The multiple of that median after which the present solver gives up.
LIMIT = 50

# It reads a limit and scenarios, and prints for each the CPU time and the total profit, if it was reached.
_TIMED = """
import json, signal, sys, time
import newsvendor_lab as nv

class OutOfTime(BaseException): ...
def give_up(*_): raise OutOfTime
signal.signal(signal.SIGPROF, give_up)
limit, scenarios = json.load(sys.stdin)
run, solve = nv.run, nv.solve
for scenario in scenarios:
    start = time.process_time()
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        total = (run if "replications" in scenario else solve)(scenario).to_dict()["total_profit"]
        signal.setitimer(signal.ITIMER_PROF, 0)
    except (OutOfTime, nv.NoEquilibriumError):
        total = None
    print(json.dumps([time.process_time() - start, total["mean"] if isinstance(total, dict) else total]))
signal.setitimer(signal.ITIMER_PROF, 0)
"""


def _timed(source: Path, scenarios: list[dict[str, Any]], limit: float = 0) -> list[list[Any]]:
    environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
    question = json.dumps([limit, scenarios])
    printed = subprocess.check_output(
        [sys.executable, "-c", _TIMED], input=question, env=environment, text=True
    )
    return [json.loads(line) for line in printed.splitlines()]


def _require_agreement(name: str, was: float | None, now: float | None) -> None:
    if was is not None and now is not None:
        require(abs(now - was) <= 5e-3 * abs(was), f"{name} has a total profit of {now}, and had {was}")


def slow() -> Iterator[Row]:
    ratios = []
    for file in sorted((HERE / "slow").glob("*.toml")):
        scenario = tomllib.loads(file.read_text(encoding="utf-8"))
        [(then, was)] = _timed(release.source(), [scenario])
        [(now, total)] = _timed(HERE.parent / "src", [scenario])
        require(total is not None, f"{file.stem} has no equilibrium")
        _require_agreement(file.stem, was, total)
        ratios.append(then / now)
        yield Row(f"`{file.stem}`", f"{now:.1f} s", f"release, {then:.1f} s", then / now, 4)
    yield Row("Their geometric mean", "", "release", statistics.geometric_mean(ratios), 10)


def random() -> Iterator[Row]:
    scenarios = [random_scenario(seed) for seed in range(100)]
    before = _timed(release.source(), scenarios, RELEASE_LIMIT)
    median = statistics.median(seconds for seconds, _ in before)
    require(median < 0.8 * RELEASE_LIMIT, "the release's median is too near its time limit")
    after = _timed(HERE.parent / "src", scenarios, LIMIT * median)
    for seed, ((_, was), (_, total)) in enumerate(zip(before, after, strict=True)):
        _require_agreement(f"random scenario {seed}", was, total)
    times = sorted(seconds for seconds, _ in after)
    baseline = f"the release's median, {median:.2f} s"
    middle = statistics.median(times)
    yield Row("The median of 100 random scenarios", f"{middle:.2f} s", baseline, middle / median)
    slow_one, total = sorted(after, key=lambda timed: timed[0])[-5]
    measured = f"{slow_one:.1f} s" + (", given up" if total is None else "")
    measured += f"; {sum(seconds > 5 * median for seconds in times)} are above the target"
    yield Row("The fifth slowest of them", measured, baseline, slow_one / median, 5, True)
    others = _timed(
        HERE.parent / "src", [random_scenario(seed) for seed in range(1000, 1300)], LIMIT * median
    )
    slow_one = sorted(seconds for seconds, _ in others)[-15]
    yield Row(
        "The fifteenth slowest of 300 further ones", f"{slow_one:.1f} s", baseline, slow_one / median, 5, True
    )
