"""Real subjects beside simulated ones, measured in the same way."""

import math

import numpy as np
import pandas as pd

from ...agents.biases.noise import round_numbers
from ...analysis.measures import demand_chasing, known_mean
from ...environments.arrays import Array
from ...scenarios.scenario import Scenario
from ..data.treatments import simulated_rounds, unit_of_orders
from .distances import between_halves
from .sample import Panel

EXPERIMENTS = 200
_MOST_ROWS = 2_000_000


def real_paths(panel: Panel) -> Array:
    """Orders and demands, (2, subjects, rounds). A round that follows a gap follows one NaN."""
    frame = panel.treatment.data.frame.dropna(subset="order")
    step = frame.groupby("subject", sort=False)["round"].diff().clip(upper=2)
    step = step.fillna((frame["round"] > frame["round"].min()).astype(float))
    who, _ = pd.factorize(frame["subject"])
    when = step.groupby(frame["subject"]).cumsum().to_numpy(dtype=int)
    paths = np.full((2, who.max() + 1, when.max() + 1), np.nan)
    paths[:, who, when] = frame[["order", "demand"]].to_numpy().T
    return paths


def simulated_paths(scenario: Scenario, panel: Panel, experiments: int, seed: int) -> Array:
    """Repeats of one treatment, (2, experiments, subjects, rounds), with the blanks of the real one."""
    from ...simulation.run import run  # brings in Mesa

    real, seats = real_paths(panel), list(panel.treatment.seats)
    subjects, rounds = real.shape[1:]
    markets = math.ceil(subjects / (len(seats) * scenario.market.cohort))
    values = simulated_rounds(scenario, rounds)[0] | {"replications": experiments * markets, "seed": seed}
    rows = run(scenario.with_values(values), keep="panel").panel
    played = rows[["order", "demand"]].to_numpy().T.reshape(2, -1, rounds, len(scenario.seats))[..., seats]
    played[1] = panel.treatment.demand_seen(*played)
    played = played.swapaxes(2, 3).reshape(2, experiments, -1, rounds)[:, :, :subjects]
    return np.where(np.isnan(real[:, None]), np.nan, played)


def known_variance(values: Array) -> Array:
    """The sample variance of the finite values along the last axis; NaN with fewer than two."""
    count = np.isfinite(values).sum(axis=-1)
    mean_square = known_mean((values - known_mean(values)[..., None]) ** 2)
    return mean_square * count / np.where(count > 1, count - 1, np.nan)


def traits(treatments: list[Array], steps: tuple[float, float], supply: float = 1.0) -> dict[str, Array]:
    """How the subjects of an experiment behave. Each treatment is (2, ..., subjects, rounds).

    `supply` is the share of an order that arrives.
    """
    each: dict[str, list[Array]] = {}
    for order, demand in treatments:
        now, last, seen = order[..., 1:], order[..., :-1], demand[..., :-1]
        direction = np.sign(now - last) * np.sign(seen - last * supply)
        mean = known_mean(order)
        measured = {
            "mean order": mean,
            "sd between subjects": np.broadcast_to(known_variance(mean)[..., None], mean.shape),
            "sd within a subject": np.sqrt(known_variance(order)),
            **{f"multiples of {step:g}": known_mean(_is_multiple(order, step)) for step in steps[::-1]},
            "repeats": known_mean(_is_zero(now - last)),
            "moves toward last demand": known_mean(_is_zero(direction - 1)),
            "moves away from it": known_mean(_is_zero(direction + 1)),
            "slope on last demand": demand_chasing(now, last, seen),
        }
        for name, values in measured.items():
            each.setdefault(name, []).append(values)
    found = {name: known_mean(np.concatenate(values, axis=-1)) for name, values in each.items()}
    return found | {"sd between subjects": np.sqrt(found["sd between subjects"])}


def _is_multiple(order: Array, step: float) -> Array:
    return _is_zero(order / step - np.round(order / step))


def _is_zero(difference: Array) -> Array:
    """1 or 0, and NaN where the difference is unknown."""
    return np.where(np.isnan(difference), np.nan, np.abs(difference) < 1e-9)


class Resemblance:
    """An experiment and simulated repeats of it, in one scenario for each panel."""

    def __init__(self, panels: tuple[Panel, ...], scenarios: list[Scenario]) -> None:
        self.panels, self.real = panels, [real_paths(panel) for panel in panels]
        size = sum(paths[0].size for paths in self.real)
        self.experiments = int(np.clip(_MOST_ROWS // size, 20, EXPERIMENTS))
        self.simulated = [
            simulated_paths(scenario, panel, self.experiments, seed)
            for seed, (scenario, panel) in enumerate(zip(scenarios, panels, strict=True))
        ]
        for panel, paths in zip(panels, self.real, strict=True):
            paths[1] = panel.treatment.demand_seen(*paths)

    def table(self) -> pd.DataFrame:
        """Each measure: its real value, its simulated mean, and the range of 95% of simulated experiments."""
        market = self.panels[0].market
        steps = round_numbers(unit_of_orders(market, self.panels[0].seat))
        real, simulated = (traits(paths, steps, market.supply.mean) for paths in (self.real, self.simulated))
        rows = [[name, float(real[name]), *_summary(simulated[name])] for name in real]
        if len(self.panels) > 1:
            for panel, *both in zip(self.panels, self.real, self.simulated, strict=True):
                own, others = (known_mean(known_mean(paths[0])) for paths in both)
                rows.append([f"mean order, treatment {panel.treatment.name}", float(own), *_summary(others)])
        return pd.DataFrame(rows, columns=["measure", "real", "simulated", "low", "high"])

    def distances(self) -> pd.DataFrame:
        """The Wasserstein distances of half a treatment's subjects: to simulated ones, and to the rest."""
        rows = [
            [panel.treatment.name, *between_halves(real[0], simulated[0])]
            for panel, real, simulated in zip(self.panels, self.real, self.simulated, strict=True)
        ]
        return pd.DataFrame(rows, columns=["treatment", "real to simulated", "real to real"])


def _summary(values: Array) -> list[float]:
    known = values[np.isfinite(values)]
    return [known.mean(), *np.quantile(known, [0.025, 0.975])] if len(known) else [np.nan] * 3
