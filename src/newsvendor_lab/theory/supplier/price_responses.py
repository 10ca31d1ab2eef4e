"""How the retailers respond to each wholesale price, and what the supplier then earns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...environments.contracts import Contract
from ...errors import NoEquilibriumError
from ..equilibria.game import Game
from ..equilibria.profiles import Decision
from ..players import UNBIASED
from .view import SupplierView


@dataclass(frozen=True)
class Response:
    """What one price brings: its worth to him, and the stock that the retailers take."""

    profit: float
    stock: float
    #: It changes wherever his profit can jump, and is None where the retailers have no equilibrium.
    state: object
    #: Who declines, in each game that a retailer imagines.
    declines: object = None
    decisions: Sequence[Decision | None] = ()

    @property
    def profiles(self) -> list[list[float]]:
        """Everybody's orders, in each game that a retailer imagines."""
        return [part.expects.orders.tolist() for one in self.decisions if one for part in one.reasoned]


class PriceResponses:
    """Called with a price, it gives the response, with the other terms as in `contract`. All are `seen`."""

    def __init__(self, game: Game, contract: Contract, view: SupplierView) -> None:
        self.game, self.contract, self.view, self.seen = game, contract, view, dict[float, Response]()
        self.seated = [(seat, player) for seat, players in enumerate(game.optimisers) for player in players]
        faced = game.market.faced(contract)
        #: The problem of each retailer who optimises, at the price in `contract`. Only its shape matters.
        self.problems = [game.problem(seat, player, faced[seat]) for seat, player in self.seated]
        #: The same, and the problem of an unbiased retailer, whose nodes his own expectations use.
        self.all_problems = [*self.problems, game.problem(0, UNBIASED, faced[0])]
        self.has_logit = game.has_logit
        stock_values_of_demand = all(
            p.effective.is_listed and p.linear and p.has_one_peak and not p.effective.follows_stock
            for p in self.problems
        )
        #: Whether orders move only in steps, so that his profit is a sawtooth.
        self.stepwise = (stock_values_of_demand or game.market.limits.in_steps) and not self.has_logit

    def __call__(self, price: float) -> Response:
        if price not in self.seen:
            self.seen[price] = self._respond(self.contract.at_price(price))
        return self.seen[price]

    def _respond(self, contract: Contract) -> Response:
        try:
            decisions = self.game.play(contract)
        except NoEquilibriumError:
            return Response(-np.inf, 0.0, None)
        orders = [decision.order for decision in decisions if decision]
        declines = [part.expects.declined for decision in decisions if decision for part in decision.reasoned]
        profit = self.view.gain(self.game, contract, decisions)
        in_steps = self.stepwise or self.game.market.limits.in_steps
        jumps = [in_steps and not decision.strategy for decision in decisions if decision]
        state = np.where(jumps, np.round(np.divide(orders, self.game.market.scale), 9), np.sign(orders))
        return Response(
            profit,
            sum(orders) * self.game.market.supply.mean,
            (state.tolist(), declines),
            declines,
            decisions,
        )

    def profit(self, price: float) -> float:
        return self(price).profit

    @property
    def skipped(self) -> bool:
        """Whether the retailers have no equilibrium at some price that was tried."""
        return any(response.state is None for response in self.seen.values())
