"""The interface of a retailer's policy."""

import sys
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, SupportsIndex

import numpy as np

from ..environments.arrays import Array, Flags, Quantities
from ..parts.registry import Part
from ..theory.players import DecisionMaker, Player
from ..theory.steady_state import SteadyState
from .observation import Observation


class Policy(Part):
    """An ordering rule. Subclass it with `name=`, declare its parameters as fields, and define `order`.

    One call decides for all replications at once. In a population, a numeric parameter is an array
    with one entry per replication. State belongs in `seen.memory`.
    """

    registry: ClassVar[dict[str, Any]] = {}
    tag = "policy"
    family = "policy"
    reserved = frozenset(
        {"policy", "name", "count", "price", "cost", "salvage", "shortage_penalty", "demand", "noise"}
        | {"automate_at", "automate_to", "adherence", "population", "shared_sequence"}
    )
    #: The feedback that it cannot do without: "demand" (lost sales too) and "rivals".
    needs: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def order(self, seen: Observation) -> Quantities:
        """This season's order: one number, or an array of shape (seen.size,)."""

    def learn(self, seen: Observation) -> None:
        """Takes in a season's feedback. It is called after every season, also while an order stands."""

    def declines(self, seen: Observation) -> bool | Flags:
        """Whether she turns down the supplier's offer. It is called after `order`."""
        return False

    def player(self) -> Player:
        """What theory can foresee: a decision maker to solve, a blend, a fixed order, or None."""
        return None

    def expected_step(self, at: SteadyState) -> float | None:
        """The expected change of her order while all orders stand at `at.orders`, or None if it has none.

        Define it to give her a rest point. Any positive multiple of the change serves.
        """
        return None

    def expected_surplus(self, at: SteadyState) -> float:
        """What her order is worth to her above declining a supplier's offer. Below zero, she declines."""
        return np.inf

    def as_optimiser(self) -> DecisionMaker | None:
        """For a learner, the aware optimiser who has her biases. A strategic supplier takes her for that."""
        return None

    @classmethod
    def still_vouches(cls, method: str) -> bool:
        """Whether a `method` that tells theory how she orders is as recent as `order` and `declines`.

        It is not if a subclass has changed how she decides, and merely inherited the method.
        """
        for ancestor in cls.__mro__:
            if method in vars(ancestor):
                return True
            if "order" in vars(ancestor) or "declines" in vars(ancestor):
                return False
        return False


class Randomizing(Policy):
    """A policy that draws its order from a few options. Define `choices`, which is also its likelihood."""

    @abstractmethod
    def choices(self, seen: Observation) -> tuple[Array, Array]:
        """This season's possible orders and their probabilities, each (options, seen.size).

        It draws nothing and changes nothing, so it can be asked about the orders of real subjects.
        An order may be listed more than once.
        """

    def order(self, seen: Observation) -> Quantities:
        orders, probabilities = self.choices(seen)
        return orders[pick(probabilities, seen.rng), np.arange(seen.size)]


def pick(weights: Array, rng: np.random.Generator) -> Any:
    """One row of each column of `weights`, (options, size), drawn in proportion to them."""
    running = np.cumsum(weights, axis=0)
    return (running[:-1] <= rng.random(weights.shape[1]) * running[-1]).sum(axis=0)


def as_policy(function: Callable[[Observation], float], name: str | None = None) -> type[Policy]:
    """A policy from a plain function of one retailer's observation, which holds numbers, not arrays.

    It runs once per replication and season. As a decorator, it registers the function under its name.
    """
    return _from_function(function, name or function.__name__)


def _from_function(function: Callable[[Observation], float], name: str | None) -> type[Policy]:
    class PerReplication(Policy):
        def order(self, seen: Observation) -> Quantities:
            return np.array([function(seen.single(k)) for k in range(seen.size)], dtype=float)

        def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
            """Pickle cannot find this class by its name, unless it has replaced the function."""
            made = type(self)
            found = getattr(sys.modules.get(made.__module__), made.__qualname__, None)
            if found is made or PerReplication not in made.__bases__:
                return super().__reduce_ex__(protocol)
            return _restored, (function, made.label)

    title = getattr(function, "__name__", type(function).__name__)
    namespace = {"__doc__": function.__doc__, "__module__": getattr(function, "__module__", "__main__")}
    return type(Policy)(title, (PerReplication,), namespace, name=name)  # type: ignore[misc]


def _restored(function: Callable[[Observation], float], label: str) -> Policy:
    made = _from_function(function, None)
    made.label = label
    return made()


def policy_class(given: Any) -> type[Policy]:
    """The policy that a scenario gives by name, as a class or as a plain function."""
    if callable(given) and not isinstance(given, type):
        return _from_function(given, None)
    return Policy.named(given)
