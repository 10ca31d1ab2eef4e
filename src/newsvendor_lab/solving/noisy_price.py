"""The solution of a scenario whose supplier's price is noisy: each figure's mean over his prices."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..agents.suppliers.noise import PRICES
from ..environments.accounts import Outcome
from ..environments.arrays import Array
from ..scenarios.compatibility import NOISY_PRICE, withheld
from ..theory.shortcuts.interpolation import tabulate
from ..theory.supplier.stackelberg import Offer
from .equilibrium import Equilibrium
from .firms import known, retailer_solutions

#: A row of figures has a retailer's order, refusal and believed profit, her outcome, and his profit on her.
#: Her further decisions follow.
_COLUMNS = 10
_TOLERANCE = 1e-5
#: Under market rules the figures themselves are known no better than this.
_TOLERANCE_UNDER_RULES = 1e-3


def _figures(solved: Equilibrium) -> Array:
    """Shape (n, columns), with NaN where theory has no figure."""
    rows = np.full((len(solved.decisions), _COLUMNS), np.nan)
    for row, hers, outcome in zip(rows, solved.retailers, solved.outcomes, strict=True):
        row[:3] = np.array([hers.order, hers.declined, hers.believed_profit], dtype=float)
        if outcome:
            row[3:] = *vars(outcome).values(), outcome.supplier_profit
    return np.column_stack([rows, *solved.further_decisions.values()])


class NoisyEquilibrium(Equilibrium):
    """The retailers see each price before they order. No terms stand, so there are no `decisions`."""

    def __init__(self, intended: Equilibrium, offer: Offer) -> None:
        assert intended.supplier is not None
        assert offer.contract is not None
        assert offer.lottery is not None
        game, contract, lottery = intended.game, offer.contract, offer.lottery
        self.scenario, self.start, self.game, self.offer = intended.scenario, intended.start, game, offer
        self.contract, self.decisions = None, [None] * len(game.market)
        units = np.full(_COLUMNS, game.market.scale)
        units[[2, 8, 9]] *= game.market.prices[0].price
        units[1] = 1
        further = intended.further_decisions
        units = np.append(units, [np.abs(np.nan_to_num(values)).max() or 1 for values in further.values()])

        def scaled_figures(price: float) -> Array:
            solved = Equilibrium(self.scenario, self.start, game, Offer(contract.at_price(price)))
            return np.nan_to_num(_figures(solved) / units).ravel()

        are_linked = game.rules and game.rules.link_seasons and any(game.optimisers)
        self._withheld = withheld(NOISY_PRICE, self.scenario, {"linked seasons"} if are_linked else ())
        self._means = means = np.full((len(game.market), len(units)), np.nan)
        if not self._withheld:
            tolerance = _TOLERANCE_UNDER_RULES if game.rules else _TOLERANCE
            averaged = lottery.probabilities @ tabulate(scaled_figures, lottery.values, tolerance)
            np.copyto(means, averaged.reshape(means.shape) * units, where=~np.isnan(_figures(intended)))
        self.outcomes = [None if np.isnan(row).any() else Outcome(*row) for row in means[:, 3:9]]
        keys = "order", "declined", "believed_profit"
        choices = [dict(zip(keys, map(known, row), strict=True)) for row in means[:, :3]]
        self.further_decisions = dict(zip(further, means[:, _COLUMNS:].T, strict=True))
        names = self.scenario.names
        self.retailers = retailer_solutions(names, choices, self.outcomes, self.further_decisions)
        level = self.scenario.supplier.chosen_level(lottery.mean) if self.scenario.supplier else None
        self.supplier = replace(
            intended.supplier,
            wholesale_price=lottery.mean,
            profit=known(means[:, 9].sum()),
            modularity_level=level,
        )
        # It is as trustworthy as the solution at the price that he intends, and a jump in the orders can fall
        # anywhere between two of his prices.
        self._intended, self._spacing = intended, 1 / PRICES if len(lottery.values) > 2 else 0.0
        self.deviation_gain, self._reasoned = intended.deviation_gain, intended._reasoned
        self._accuracy, self._is_plainly_accurate = intended._accuracy, intended._is_plainly_accurate

    @property
    def orders(self) -> Array:
        return self._means[:, 0].copy()

    @property
    def _methods(self) -> set[str]:
        return self._intended._methods

    @property
    def game_error(self) -> float:
        return max(self._intended.game_error, self._spacing)

    @cached_property
    def game_notes(self) -> list[str]:
        return super().game_notes + self._withheld
