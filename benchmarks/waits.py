"""Starting a command beside importing its libraries, and runs beside the release."""

import json
import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from newsvendor_lab.scenarios.examples import examples

from . import release
from .game import RATE, Row, require, scenario

_LIBRARIES = "import numpy, scipy.special, scipy.optimize, pydantic, typer, rich"
_RUN = """
import json, sys, time
import newsvendor_lab as nv
game, times = json.loads(sys.argv[1]), []
nv.run(game | {"replications": 2, "seasons": 3})
for _ in range(3):
    start = time.process_time()
    profit = nv.run(game).figures["total_profit"]["mean"]
    times.append(time.process_time() - start)
print(min(times), profit)
"""


def startup() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "duopoly.toml")
        file.write_text(examples()["duopoly"])
        for command, libraries in {"solve": _LIBRARIES, "run": f"{_LIBRARIES}, mesa"}.items():
            start = partial(release.python, "-m", "newsvendor_lab", command, file)
            (ours, _), (theirs, _) = release.median_turn(start, partial(release.python, "-c", libraries), 11)
            baseline = f"importing its libraries, {theirs:.2f} s"
            yield Row(f"`nvlab {command}` on a duopoly", f"{ours:.2f} s", baseline, ours / theirs, 1.6, True)


def _run(game: dict, released: bool = False) -> tuple[float, str]:
    """The least time of a run in a process of its own, and its mean profit."""
    seconds, profit = release.python("-c", _RUN, json.dumps(game), released=released)[1].split()
    return float(seconds), profit


def runs() -> Iterator[Row]:
    games = {"Summary": (scenario(100_000), 0.9)}
    for name in ("fictitious_play", "sample_average", "kaplan_meier"):
        games[f"Two `{name}`"] = scenario(2000, policy=name), None
    mixed = [{"policy": "fictitious_play"}, {"policy": "chasing", "rate": RATE}]
    games["`fictitious_play` against `chasing`"] = scenario(2000) | {"retailers": mixed}, None
    censored = scenario(2000, policy="kaplan_meier")
    censored["market"]["feedback"] = "sales"
    games["Two `kaplan_meier` on sales alone"] = censored, None
    for work, (game, target) in games.items():
        now, then = partial(_run, game), partial(_run, game, released=True)
        (ours, profit), (theirs, expected) = release.median_turn(now, then, 7) if target else (now(), then())
        agree = math.isclose(float(profit), float(expected), rel_tol=1e-6)
        require(agree, "the release gives another mean profit")
        yield Row(
            f"{work}, {game['replications']:,} replications",
            f"{ours:.2f} s",
            f"the release, {theirs:.2f} s",
            theirs / ours,
            target,
        )
