"""What a market's rules add to a PettingZoo agent: further decisions, and the signals that it may see."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from ...environments.arrays import if_numeric
from ...environments.rules.base import seasons_covered
from ...environments.season import Season
from ...environments.stages import Stages
from ...errors import InputError
from ...solving.phases import Phase, Phases
from ..chance import open_seasons
from .episode import Episode

Bounds = dict[str, tuple[float, float]]
#: The most demand is sought in about so many markets, which are spread over at most so many seasons.
_TRIAL_MARKETS, _TRIAL_SEASONS = 10_000, 200


def answer_bounds(phases: Phases, of: str) -> Bounds:
    """The further decisions of the "retailers" or the "supplier", with their widest bounds in any season."""
    ranges: dict[str, list[float]] = {}
    for ask in (ask for phase in phases for ask in phase.scenario.asks if ask.of == of):
        ranges.setdefault(ask.name, []).extend(ask.bounds)
    return {name: (min(ends), max(ends)) for name, ends in ranges.items()}


def _trials(phase: Phase, size: int, numbers: list[int]) -> Iterator[tuple[Stages, Season]]:
    """Open seasons in `size` markets, with their stages, for trying things outside any episode."""
    scenario = phase.scenario.with_values({"seed": 0, "market.demand_sequence": None})
    return open_seasons(scenario, 0, size, numbers)


def signals_shown(phases: Phases, firm: str | int) -> list[str]:
    """The signals that the "supplier", or the retailer in a seat, has when the first season opens.

    Where firms only order, and keep no stock, it counts only those that a rule gives by `Season.show`.
    """
    if not phases.scenario.market.rules:
        return []
    _, season = next(_trials(phases[0], 1, [1]))
    names = season.signals if phases.scenario.always_foreseen else season.audiences
    return [name for name in names if season.is_shown(name, firm)]


def most_demand(phase: Phase, seat: int, order: float) -> float:
    """About the most demand that one order may have to meet, until the next arrives.

    She alone has stock, from her `order`. Her answers, and everybody else's, lie at either bound. Under a
    rule that widens demand, seasons from all over the phase are tried.
    """
    rules, numbers = phase.scenario.market.rules, [1]
    if any(rule.widens_demand for rule in rules):
        numbers = sorted(set(np.linspace(phase.start, phase.end, _TRIAL_SEASONS, dtype=int).tolist()))
    is_hers, most = (np.arange(len(phase.game.market)) == seat)[:, None], 0.0
    trials = _trials(phase, _TRIAL_MARKETS // len(numbers), numbers)
    for (stages, opened), hers, theirs in product(trials, (0, 1), (0, 1)):
        season = opened.copy()
        season.contract = phase.scenario.build_contract()
        answers = {ask.name: np.where(is_hers, ask.bounds[hers], ask.bounds[theirs]) for ask in stages.asks}
        stages.stand(season, is_hers * np.full(season.size, order), answers)
        stages.close(season)
        most = max(most, season.effective_demand[seat].max())
    return most * seasons_covered(rules)


def split_action(
    episode: Episode, who: str, of: str, action: Any, first: list[str], widest: Bounds
) -> tuple[Any, dict[str, float]]:
    """An action's entries for the `first` decisions, and the further decisions that follow them, by name.

    One that lies in the action space is held to this season's bounds. The episode refuses any other.
    """
    if not widest:
        return action, {}
    values = if_numeric(action)
    if values is None or values.shape != (len(first) + len(widest),):
        raise InputError(
            f"the action of {who} in season {episode.played + 1} must be a number for each of "
            f"{[*first, *widest]}, not {action!r:.60}"
        )
    answers = dict(zip(widest, values[len(first) :].tolist(), strict=True))
    for name, ask in episode.asks(of).items():
        ends = [*widest[name], *np.array(widest[name], dtype=np.float32).tolist()]  # the space rounds them
        if min(ends) <= answers[name] <= max(ends):
            answers[name] = float(np.clip(answers[name], *ask.bounds))
    return values[: len(first)], answers


def flattened(info: Mapping[str, Any]) -> list[Any]:
    """An info's values, with those of each dict in its place."""
    return [
        one for value in info.values() for one in (value.values() if isinstance(value, dict) else [value])
    ]
