"""What each of the solver's shortcuts gains on the work that it is for. One that gains little should go."""

import json
import math
from collections.abc import Iterator
from typing import Any

from . import release
from .game import Row, require

Table = dict[str, Any]

#: It prints the processor time of some work with the named shortcut on or off, and the total profit.
_WORK = """
import json, os, sys, time
off, work, game = json.loads(sys.argv[1])
os.environ["NVLAB_PLAIN"] = off
import newsvendor_lab as nv, scipy.interpolate, scipy.stats
nv.run({"market": game["market"], "retailers": [{"policy": "fixed", "order": 1}], "seasons": 1})
start, count = time.process_time(), 0
while not count or time.process_time() - start < 0.5:
    count += 1
    game["market"]["cost"] += 1e-9  # so that no cache knows the market
    if work == "run":
        profit = nv.run(game).figures["total_profit"]["mean"]
    elif work == "orders":
        profit = nv.solve(game).total_profit
    else:
        profit = nv.solve(game).to_dict()["total_profit"]
print(json.dumps([(time.process_time() - start) / count, profit]))
"""


def _game(retailers: list[Table], demand: Table, supplier: Table | None = None, **market: Any) -> Table:
    game = {"seed": 1, "seasons": 5, "replications": 1000, "retailers": retailers}
    game["market"] = {"price": 10, "cost": 3, "demand": demand} | market
    return game | ({"supplier": supplier} if supplier else {})


def _optimiser(**preference: Any) -> Table:
    return {"policy": "optimizer", "reasoning": "aware", "preference": preference}


def _work() -> dict[str, tuple[str, Table]]:
    """By shortcut, the call and the scenario."""
    normal, poisson = (
        {"distribution": "normal", "mean": 50, "sd": 15},
        {"distribution": "poisson", "mean": 20},
    )
    gamma = {"distribution": "gamma", "mean": 50, "sd": 25}
    aware, overconfident = {"policy": "sophisticated"}, {"policy": "overconfident", "alpha": 0.4}
    regretful, loss_averse = (
        _optimiser(kind="regret", gamma=2),
        _optimiser(kind="loss_averse", loss_aversion=2),
    )
    logit = {"policy": "rational", "noise": {"kind": "logit", "temperature": 10}}
    population = {"policy": "overconfident", "alpha": {"distribution": "uniform", "low": 0, "high": 0.9}}
    sharing = {"kind": "transshipment", "price": 2}
    leader = {"policy": "stackelberg"}
    with_yield = {"wholesale_price": 5, "yield_rate": {"distribution": "beta", "a": 8, "b": 2}}
    return {
        "coarse start": ("solve", _game([aware, overconfident, aware], normal, correlation=0.3)),
        "price survey": ("solve", _game([loss_averse, aware], normal, leader, correlation=0.3)),
        "newton": ("solve", _game([aware, regretful], normal, leader)),
        "fractile": ("solve", _game([aware], normal, leader)),
        "loss aversion": ("solve", _game([loss_averse, aware], poisson, with_yield)),
        "straight pieces": (
            "solve",
            _game([loss_averse, aware], normal, with_yield, allocation="proportional"),
        ),
        "pair with yield": ("solve", _game([aware, overconfident], poisson, with_yield)),
        "spline": ("solve", _game([logit, aware], normal)),
        "secants": ("solve", _game([aware, overconfident], poisson, leader)),
        "nearby terms": ("solve", _game([aware, overconfident], normal, leader, correlation=0.3)),
        "plainly accurate": ("orders", _game([aware, overconfident], normal)),
        "population fractile": (
            "run",
            _game([population | {"optimism": population["alpha"] | {"low": 0.8}}], normal),
        ),
        "interpolation": ("run", _game([population, population], normal)),
        "wide replay": (
            "run",
            _game([{"policy": "ewa"}] * 2, normal, rules=[sharing]) | {"replications": 100},
        ),
        "trusted rules": ("run", _game([{"policy": "chasing", "rate": 0.5}] * 2, normal, rules=[sharing])),
        "distribution tables": ("solve", _game([aware, overconfident], gamma, with_yield)),
    }


def shortcuts() -> Iterator[Row]:
    for name, (work, game) in _work().items():
        (quick, profit), (plain, plain_profit) = (
            json.loads(release.python("-c", _WORK, json.dumps([off, work, game]))[1]) for off in ("", name)
        )
        require(math.isclose(profit, plain_profit, rel_tol=1e-3), f"{name} changes the total profit")
        yield Row(
            f"The shortcut `{name}`", f"{quick:.3f} s", f"without it, {plain:.3f} s", plain / quick, 1.33
        )
