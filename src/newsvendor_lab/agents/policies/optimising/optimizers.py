"""Retailers who optimise: a belief, a preference and a way of reasoning, and presets of the three."""

import operator
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self, TypeVar, cast

import numpy as np
from pydantic import Field, model_validator

from ....environments.arrays import Flags, Quantities
from ....parts.registry import Part
from ....parts.settings import Hint, KeyProblem
from ....theory.dynamics.steady_state import SteadyState
from ....theory.players import Player, Reasoning
from ...biases.beliefs import Overconfidence, OverconfidenceKeys, Overestimation, OverestimationKeys
from ...biases.preferences import Regret, RegretKeys
from ...observation import Observation, remembered
from ...optimal_orders import Choice, OptimalOrders
from ...policy import Policy
from ...prediction.best_response import drop_outdated_forecaster, foreseen, nash_orders, respond, watch_rivals
from ...prediction.forecasts import EstimatedRules, Forecaster
from ...prediction.standing_plans import respond_to_plans, watch_plans
from ..learners import HeldBelief, HeldPreference

P = TypeVar("P", bound=Part)


class Optimizing(Policy):
    """A policy that orders what the solver finds best for its `player`."""

    guided_by = "theory"
    orders_up_to = True
    chooses_on_menu = True
    fitted_from = "solver"
    #: Whether she predicts even the rivals whom theory could foresee.
    watches_all: ClassVar[bool] = False
    #: How she learns the orders of rivals whom she must predict.
    forecaster: ClassVar[type[Forecaster]] = EstimatedRules

    @abstractmethod
    def as_optimizer(self) -> Player:
        """Her belief, preference and reasoning."""

    def player(self) -> Player | None:
        return self.as_optimizer()

    def as_part(self, part: type[P]) -> P:
        """A belief or preference of the class `part`, whose keys take this policy's values."""
        return cast(P, part.model_construct(**{key: getattr(self, key) for key in part.model_fields}))

    @property
    def predicts_rivals(self) -> bool:
        return self.as_optimizer().reasoning == "aware"

    @property
    def alters_choice(self) -> bool:
        """Whether a subclass has redefined `choice` or `order`, so that her order is not the solver's."""
        return type(self).choice is not Optimizing.choice or type(self).order is not Optimizing.order

    def _predicts(self, seen: Observation) -> bool:
        """Whether she must forecast some rival from his past orders, because theory cannot foresee him."""
        return not _solver(seen).can_foresee_rivals(seen.seat) and self.predicts_rivals

    def _respond_to_prediction(self, seen: Observation, player: Player) -> Choice:
        """Her response to the rivals' orders that she expects, where they decide nothing else."""
        if seen.is_first_season:
            return respond(seen, player, nash_orders(seen) | foreseen(seen))
        if "forecaster" not in seen.memory:  # a rival has only now become unforeseeable
            watch_rivals(seen, self.forecaster)
        return respond(seen, player, seen.memory["forecaster"].forecast(seen) | foreseen(seen))

    def _respond_to_rivals(self, seen: Observation, player: Player) -> Choice:
        """Where rivals also set a price or a level of stock, every policy forecasts them in the same way."""
        if seen.full_solver:
            inputs = seen.feedback, seen.full_solver, seen.contract
            return remembered(
                seen.memory, "response", inputs, lambda: respond_to_plans(seen, player, self.watches_all)
            )
        drop_outdated_forecaster(seen)
        return self._respond_to_prediction(seen, player)

    def choice(self, seen: Observation, temperature: Any = None) -> Choice:
        """Her decision this season: a best response, or a logit choice at the given temperature."""
        memory = seen.memory
        terms = [] if seen.contract is None else list(seen.contract.terms().values())
        if self._predicts(seen):
            player = replace(self.as_optimizer(), temperature=temperature)
            memory["choice"] = self._respond_to_rivals(seen, player)
            memory.pop("asked", None)
            return memory["choice"]
        # Her choice stands for as long as her parameters, the game and the terms do.
        asked, before = (self, _solver(seen), temperature), memory.get("asked")
        if not (before and all(map(operator.is_, asked, before[0])) and _same(terms, before[1])):
            player = replace(self.as_optimizer(), temperature=temperature)
            memory["asked"] = asked, terms
            memory["choice"] = _solver(seen).choose(seen.seat, player, seen.contract)
        return memory["choice"]

    def order(self, seen: Observation) -> Quantities:
        return seen.up_to(self.choice(seen).order)

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        own = super().answer(name, seen)
        return self.choice(seen, seen.temperature).answers.get(name) if own is None else own

    def logit_order(self, seen: Observation, temperature: Quantities) -> Quantities:
        return seen.up_to(self.choice(seen, temperature).draw(seen.rng, seen.size))

    def declines(self, seen: Observation) -> bool | Flags:
        return seen.memory["choice"].declined

    def learn(self, seen: Observation) -> None:
        if self._predicts(seen) and seen.full_solver:
            watch_plans(seen, self.watches_all)
        elif self._predicts(seen):
            watch_rivals(seen, self.forecaster)

    def expected_step(self, at: SteadyState) -> float | None:
        player = self.as_optimizer()
        if player.reasoning == "aware":
            return at.best_response(player.belief, player.preference) - at.order
        return at.order_of(player) - at.order

    def expected_surplus(self, at: SteadyState) -> float:
        player = self.as_optimizer()
        return at.surplus(player.belief, player.preference) if player.reasoning == "aware" else np.inf


class Watching(Optimizing):
    """An optimiser who learns her rivals' orders by watching, even those that theory could foresee."""

    needs: ClassVar[frozenset[str]] = frozenset({"rivals"})
    watches_all = True

    def player(self) -> None:
        return None

    def as_optimiser(self) -> Player:
        return self.as_optimizer()

    def _predicts(self, seen: Observation) -> bool:
        return bool(_solver(seen).game.sources[seen.seat])


def _solver(seen: Observation) -> OptimalOrders:
    return seen.full_solver or seen.solver


def _same(terms: list[Any], others: list[Any]) -> bool:
    pairs = zip(terms, others, strict=False)
    return len(terms) == len(others) and all(a is b or np.array_equal(a, b) for a, b in pairs)


class _Reasoning(Optimizing):
    reasoning: Reasoning = "naive"
    """How she thinks about her rivals."""
    level: Annotated[int | None, Field(ge=1, le=15), Hint(unstated=1)] = None
    """The k of level_k reasoning: she best-responds to rivals of level k - 1. It is 1 by default."""

    @model_validator(mode="after")
    def _level_has_meaning(self) -> Self:
        if self.level is not None and self.reasoning != "level_k":
            raise KeyProblem("level", 'has no meaning unless reasoning = "level_k"')
        return self

    def as_optimizer(self) -> Player:
        return Player(reasoning=self.reasoning, level=1 if self.level is None else self.level)


class Optimizer(_Reasoning, name="optimizer"):
    """Maximises the expected utility of any preference under any belief.

        order = argmax over q of E u(q, r, b(X))

    Here u is her preference's utility, and b(X) is what her belief makes of the demands X. Her `reasoning`
    gives the rivals' orders r: those of an equilibrium among retailers like her if she is naive, their real
    ones if she is aware, and the best responses of one level lower under level_k. A solo retailer
    ignores them.
    """

    belief: HeldBelief = None
    """A table such as { kind = "overconfident", alpha = 0.4 }; unbiased by default."""
    preference: HeldPreference = None
    """A table such as { kind = "regret", gamma = 1 }; profit by default."""

    def as_optimizer(self) -> Player:
        return replace(super().as_optimizer(), belief=self.belief, preference=self.preference)


class Rational(Optimizing, name="rational"):
    """Has no bias and expects none in her rivals: places the Nash order.

        order = argmax over q of E π(q, r)

    Here π is her profit, and r is her rivals' Nash orders. Alone, she orders the quantile u / (u + o) of
    demand, where u is the underage cost and o is the overage cost.
    """

    def as_optimizer(self) -> Player:
        return Player()


class Sophisticated(Optimizing, name="sophisticated"):
    """Has no bias, and best-responds to what her rivals really order.

        order = argmax over q of E π(q, r)

    Here π is her profit, and r is her rivals' real orders. She forecasts those that theory cannot foresee.

    Li, Petruzzi and Zhang (2017), section 5.
    """

    def as_optimizer(self) -> Player:
        return Player(reasoning="aware")


class Automated(_Reasoning, name="automated"):
    """An ordering system without bias that knows the demand distribution.

        order = argmax over q of E π(q, r)

    Here π is her profit, and r is the rivals' orders that her `reasoning` expects, as for `optimizer`.
    """

    decided_by = "ordering system"


class Overconfident(OverconfidenceKeys, Optimizing, name="overconfident"):
    """Believes that every demand X is alpha x target + (1 - alpha) x X, and that her rivals agree.

        order = alpha × target + (1 − alpha) × the optimal order

    That holds for a lone retailer with a sure yield. Among rivals she places the Nash order of the game with
    the believed demands.

    Li, Petruzzi and Zhang (2017), sections 3 and 4.
    """

    def as_optimizer(self) -> Player:
        return Player(self.as_part(Overconfidence))


class Overestimating(Optimizing, OverestimationKeys, name="overestimating"):
    """Believes that her own demand X is X / (1 - level), and best-responds to her rivals' real orders.

        order = argmax over q of E π(q, r), with X / (1 − level) in place of X

    Here π is her profit, X is her own demand, and r is her rivals' real orders.

    Liu and Lee, "The competitive newsvendor game with overestimated demand".
    """

    def as_optimizer(self) -> Player:
        return Player(self.as_part(Overestimation), reasoning="aware")


class Regretful(RegretKeys, Optimizing, name="regretful"):
    """Maximises profit - gamma x abs(stock - demand), and expects her rivals to do the same.

        P(demand ≤ order) = (u + gamma) / (u + o + 2 gamma)

    That holds for a lone retailer with a sure yield, whose underage cost is u and whose overage cost is o.

    Li and Li (2022).
    """

    def as_optimizer(self) -> Player:
        return Player(preference=self.as_part(Regret))
