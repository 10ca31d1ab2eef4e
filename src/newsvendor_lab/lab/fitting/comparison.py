"""What the data can and cannot tell apart."""

import numpy as np

from ...agents.policies.behavioural.combined import order_spread
from ...agents.policy import foreseen_player
from ...files.text import listed
from ...parts.grouping import grouped
from ...simulation.results import half_width
from .estimators.curvature import FEWEST_CLUSTERS
from .estimators.profiles import SLIGHT_LOSS
from .results import ModelFit
from .sample import Sample


def cautions(sample: Sample, fits: list[ModelFit]) -> list[str]:
    """Warnings on the ranking of `fits`, which are in order of BIC."""
    found = []
    for names in _indistinguishable(sample, fits):
        advice = " Treatments with other prices may separate them." if len(sample.panels) == 1 else ""
        found.append(
            f"These data cannot tell apart {listed(names)}: as fitted, they predict the same orders to "
            f"within a unit, so they are not separately identified.{advice}"
        )
    for static in _static_alike(fits) if _one_game(sample) else []:
        if not any(all(name in text for name in static) for text in found):
            found.append(
                f"With a single set of prices, {listed(static)} each amount to one constant order. They "
                "differ only in which orders they can reach, so wherever they reach the same one the design "
                "cannot tell these biases apart."
            )
    if close := [one.name for one in fits[1:] if _is_close(sample, fits[0], one)]:
        found.append(
            f"The lead of {fits[0].name} in BIC over {listed(close)} is not significant at 5% "
            "(Vuong's test, clustered as the intervals are)."
        )
    if len({one.favours_round_numbers for one in fits}) > 1 and fits[0].favours_round_numbers:
        found.append(
            f"AIC and BIC also reward {fits[0].name} for predicting round or repeated orders, which says "
            "nothing about a bias. Compare the held-out errors, or give every model noise=habits."
        )
    return found


def _indistinguishable(sample: Sample, fits: list[ModelFit]) -> list[list[str]]:
    """The sets of pooled models in which every two predict the same orders and fit about equally well."""
    sets = grouped(fits, lambda one, alike: all(_agree(sample, one, other) for other in alike))
    return [[one.name for one in alike] for alike in sets if len(alike) > 1]


def _agree(sample: Sample, one: ModelFit, other: ModelFit) -> bool:
    """Whether two pooled models predict the same orders to within a unit, and fit about equally well.

    Equal mean orders are not enough, since the data may still tell two models apart by their noise.
    """
    if one.fitted is None or other.fitted is None or np.nanmax(abs(one.fitted - other.fitted)) >= 1:
        return False
    return abs(one.log_likelihood - other.log_likelihood) <= max(SLIGHT_LOSS, _chance_gap(sample, one, other))


def _static_alike(fits: list[ModelFit]) -> list[list[str]]:
    """The sets of biases that give the same order in every round, and have the same pooling and noise.

    Varying biases are left out, since they also differ in how those orders are distributed.
    """
    sets: dict[tuple[str, ...], list[str]] = {}
    for one in fits:
        if one.specification.is_mixture or one.specification.columns:
            continue
        model = one.model
        has_bias = any(not unknown.is_of_noise for unknown in model.unknowns)
        reacts = model.needs_rivals and any(panel.treatment.retailers > 1 for panel in one.sample.panels)
        is_constant = foreseen_player(model.spec.policy) is not None and not reacts
        if has_bias and is_constant and one.pooling != "varying":
            sets.setdefault((one.pooling, repr(model.keys["noise"])), []).append(one.name)
    return [names for names in sets.values() if len(names) > 1]


def _one_game(sample: Sample) -> bool:
    """Whether all treatments have the same prices, rivals and demand."""
    games = set()
    for panel in sample.panels:
        played, spread = panel.treatment, order_spread(panel.market, panel.seat)
        games.add((played.prices, played.retailers, played.mean_demand, spread))
    return len(games) == 1


def _chance_gap(sample: Sample, one: ModelFit, other: ModelFit) -> float:
    """The gap in log likelihood that chance exceeds in 5% of samples, if two models are equally good.

    With too few clusters to tell, it is minus infinity, so that no gap is put down to chance.
    """
    if sample.clusters < FEWEST_CLUSTERS:
        return -np.inf
    gaps = sample.by_cluster(one.estimation.by_subject - other.estimation.by_subject)
    return float(half_width(np.sqrt(len(gaps)) * gaps.std(ddof=1), len(gaps)))


def _is_close(sample: Sample, best: ModelFit, other: ModelFit) -> bool:
    """Whether chance can explain the lead of `best` in BIC.

    It is the test of Vuong (1989), with Schwarz's correction for the number of parameters.
    """
    return (other.bic - best.bic) / 2 <= _chance_gap(sample, best, other) + 0.01
