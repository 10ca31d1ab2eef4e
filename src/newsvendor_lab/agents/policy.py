"""The interface of a retailer's policy."""

import sys
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from types import UnionType
from typing import Any, ClassVar, Literal, Self, SupportsFloat, SupportsIndex, Union, get_args, get_origin

import numpy as np
from pydantic import model_validator

from ..environments.accounts import Prices
from ..environments.arrays import Array, Flags, Quantities
from ..environments.market import Market
from ..errors import PolicyError
from ..parts.messages import located
from ..parts.registry import Part
from ..parts.signatures import Function, fields_of
from ..theory.dynamics.steady_state import SteadyState
from ..theory.equilibria.game import Game
from ..theory.players import Foreseen, Player, Preferences, Standing
from .observation import Observation

#: What a policy's orders follow, and so which of a market's rules it can see.
Guide = Literal["payoffs", "experience", "demand", "theory", "nothing"]
#: The methods that give a policy's decisions.
_DECISIONS = ("order", "declines", "answer")
#: Those, and the steps by which the built-in policies arrive at an order.
_STEPS_OF_DECIDING = (*_DECISIONS, "choice", "choices", "choose", "logit_order")
#: What a key of a fitted model says in place of a number, to ask for an estimate.
FREE = "fit"


@dataclass(frozen=True)
class Baseline:
    """For a fit: a `population`, and the `key` that measures what competing subjects order beyond it."""

    population: Any
    key: str
    #: The population's mean of the first of the policy's `confounded_keys`.
    shift: float


class Policy(Part):
    """An ordering rule. Subclass it with `name=`, declare its parameters as fields, and define `order`.

    One call decides for all replications at once. In a population, a numeric parameter is an array
    with one entry per replication. State belongs in `seen.memory`.

    A field of the type `Policy`, or a tuple or list of them, holds other policies. Each has a memory of its
    own, and learns after every season.

    A retailer who orders a fifth more than mean demand, which is 50:

    >>> class Cushion(nv.Policy):
    ...     margin: float = 0.1
    ...     def order(self, seen):
    ...         return (1 + self.margin) * seen.mean_demand
    >>> game = {"market": market, "retailers": [{"policy": Cushion, "margin": 0.2}]}
    >>> nv.run(game | {"seasons": 2, "replications": 1}, keep="panel").panel["order"].tolist()
    [60.0, 60.0]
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
    #: What its orders follow: last season's "payoffs", forgone ones too; its own "experience" over many
    #: seasons; the "demand" that it has seen; "theory" about the stated market; or "nothing". A run's notes
    #: name those that cannot see a rule. None leaves it open.
    guided_by: ClassVar[Guide | None] = None
    #: Whether what `player` foresees is a level that she orders up to, where a rule carries stock.
    orders_up_to: ClassVar[bool] = False
    #: Whether its orders allow for the stock that she carries, though they are not up to a level.
    sees_stock: ClassVar[bool] = False
    #: Whether it compares the orders of a market's `order_menu`. Otherwise its order is moved to the nearest.
    chooses_on_menu: ClassVar[bool] = False
    #: Whether it learns any further decision from last season played again, which takes in lost sales.
    learns_decisions: ClassVar[bool] = False
    #: Whether it needs the utility of one outcome at a time, which a preference over whole gambles lacks.
    judges_single_outcomes: ClassVar[bool] = False
    #: Whether it learns as though its stock drew no customers. Where stock does, a run's notes say so.
    takes_demand_as_given: ClassVar[bool] = False
    #: Whether a built-in policy reads the features of a backtest. A user's is taken to do so.
    reads_features: ClassVar[bool] = False
    #: Who makes its decisions, where that matters: an "ordering system", a "language model" or "outside".
    decided_by: ClassVar[str | None] = None
    #: The keys that shape what she learns, so that `changes` to them have no effect. A run then says so.
    keys_read_once: ClassVar[tuple[str, ...]] = ()
    #: The calibration that it had in release 0.1.0, whose files do not name it.
    released_calibration: ClassVar[str | None] = None
    #: For a fit: a shift of the order, and the key from which it takes two optima to tell that shift.
    confounded_keys: ClassVar[tuple[str, ...]] = ()
    #: For a fit: whether the likelihood comes from its "order", its random "choices" or the "solver".
    fitted_from: ClassVar[str] = "order"

    @classmethod
    def __pydantic_init_subclass__(cls, name: str | None = None, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(name, **kwargs)
        if cls.policy_fields():
            cls.learn = _teaching(cls.learn)  # type: ignore[assignment, method-assign]

    @classmethod
    def policy_fields(cls) -> list[str]:
        """The names of the fields that hold other policies."""
        return [name for name, field in cls.model_fields.items() if _is_policy(field.annotation)]

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        for name in cls.policy_fields():
            with located(name):
                if isinstance(data.get(name), list | tuple):
                    data[name] = [_parsed(entry) for entry in data[name]]
                elif data.get(name) is not None:
                    data[name] = _parsed(data[name])
        return data

    @model_validator(mode="after")
    def _hold_policies(self) -> Self:
        for name in self.policy_fields():
            given = getattr(self, name)
            if isinstance(given, list | tuple):
                held = (Held(policy_held=_parsed(one), slot=f"{name}.{k}") for k, one in enumerate(given))
                vars(self)[name] = tuple(held)
            elif given is not None:
                vars(self)[name] = Held(policy_held=_parsed(given), slot=name)
        return self

    def held_policies(self) -> list["Policy"]:
        fields = filter(None, (getattr(self, name) for name in self.policy_fields()))
        return [one for field in fields for one in (field if isinstance(field, tuple) else [field])]

    def all_needs(self) -> frozenset[str]:
        """Its `needs`, and those of the policies that it holds."""
        return frozenset().union(*(policy.needs for policy in self.with_held()))

    def with_held(self) -> list["Policy"]:
        """Itself, and all the policies that it holds, at any depth."""
        return [self, *(inner for held in self.held_policies() for inner in held.with_held())]

    @property
    def guide(self) -> Guide | None:
        """What its orders follow: its `guided_by`, or None if a subclass has since changed how it orders."""
        return self.guided_by if self.still_vouches("guided_by", _DECISIONS) else None

    @property
    def stated_preference(self) -> Preferences | None:
        """The preference that its key `preference` holds, if it has one."""
        given = vars(self).get("preference")
        return given if isinstance(given, Preferences) else None

    @abstractmethod
    def order(self, seen: Observation) -> Quantities:
        """This season's order: one number, or an array of shape (seen.size,)."""

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        """Her answer to what a rule asks besides her order, such as "price". None leaves it at its default.

        It comes from her method of that name, if she has one. Redefine this to answer whatever is asked.
        """
        return answer_by_method(self, name, seen)

    def may_answer(self, name: str) -> bool:
        """Whether `answer` may give anything but None. A run's notes name the policies that do not."""
        return has_method(self, name) or type(self).answer is not Policy.answer

    @property
    def overlooks_stock(self) -> bool:
        """Whether it is known to ignore the stock that she has on hand and on order."""
        return self.guide is not None and not (self.orders_up_to or self.sees_stock)

    def learn(self, seen: Observation) -> None:
        """Takes in a season's feedback. It is called after every season, also while an order stands.

        Under `feedback_every` it is called for each season in turn, once the results come. So read her order
        from `seen.last_order`. To pass anything else from `order` to `learn`, put it in `seen.intent`.
        """

    def learn_history(self, seen: Observation, demand: Array, signals: Mapping[str, Array]) -> None:
        """Takes in the past that a backtest gives at each renewal. Each array is (periods,)."""
        for held in self.held_policies():
            held.learn_history(seen, demand, signals)

    def chance_of_exploring(self, season: int) -> Quantities:
        """The probability that she picks her order at random in a season, if her settings decide it."""
        return 0.0

    def check_market(self, seen: Observation) -> None:
        """Raises InputError if she cannot play in this market. It is called once, before any season."""

    def outgrows_menu(self, first: Game, later: Game, seat: int) -> bool:
        """Whether she keeps a list of choices from the `first` game that may not suit a `later` one.

        A run's notes name the policies that do.
        """
        return False

    def overlooked_money(self, market: Market, seat: int, prices: Prices, censored: bool) -> str | None:
        """A part of her payoff at these `prices` that her orders take no account of, as a phrase for a note.

        `prices` are those that she faces in her `seat`, and `censored` says that lost sales are unseen.
        """
        return None

    def learnt_table(self, seen: Observation, subjects: int) -> dict[str, Any] | None:
        """What her first so many `subjects` have learnt by the end of a run, as columns of `results.learnt`.

        The column "subject" numbers them from 0.
        """
        return None

    def declines(self, seen: Observation) -> bool | Flags:
        """Whether she turns down the supplier's offer. It is called after `order`."""
        return False

    def player(self) -> Foreseen | float | None:
        """What theory can foresee: a player to solve, a blend, a number for a fixed order, or None."""
        return None

    def expected_step(self, at: SteadyState) -> float | None:
        """The expected change of her order while all orders stand at `at.orders`, or None if it has none.

        Define it to give her a rest point. Any positive multiple of the change serves.
        """
        return None

    def expected_surplus(self, at: SteadyState) -> float:
        """What her order is worth to her above declining a supplier's offer. Below zero, she declines."""
        return np.inf

    def as_optimiser(self) -> Player | None:
        """For a learner, the aware optimiser with her belief and preference.

        A strategic supplier cannot foresee a learner, so he prices as though she were this optimiser.
        """
        return None

    def logit_order(self, seen: Observation, temperature: Quantities) -> Quantities | None:
        """An order drawn by the logit rule from her expected utilities, or None if she has no such thing."""
        return None

    @classmethod
    def take_baseline(cls, keys: dict[str, Any], compete: bool) -> Baseline | None:
        """For a fit: puts values in place of any population that the model's `keys` name.

        `compete` says whether any subject's customers spill over. Returns the population if a key is to be
        measured against it, before the other parameters are estimated.
        """
        return None

    def from_history(self, seen: Observation) -> Any:
        """For a fit: the part of `learn` that no estimated parameter affects, or None.

        The fit works it out once for each subject, and hands it back in `seen.memory["from history"]`.
        """
        return None

    @property
    def predicts_rivals(self) -> bool:
        """Whether she must watch her rivals' orders wherever theory cannot foresee them."""
        return False

    @property
    def differs_by_laboratory(self) -> bool:
        """Whether it matters in which laboratory she plays."""
        return False

    def beyond_evidence(
        self, market: Market, seat: int, prices: Prices | None, features: Mapping[str, str]
    ) -> list[str]:
        """For a policy that was fitted to data, how this market differs from theirs, as phrases for a note.

        `prices` are those that she faces, or None if they change from season to season. `features` has the
        words for each feature of the scenario, by its name.
        """
        held = self.held_policies()
        return [phrase for one in held for phrase in one.beyond_evidence(market, seat, prices, features)]

    @classmethod
    def still_vouches(cls, method: str, unless: Collection[str] = _STEPS_OF_DECIDING) -> bool:
        """Whether a `method` that tells theory how she orders, such as `player`, can still be trusted.

        It cannot if a subclass has only inherited it, and has redefined any of its methods in `unless`.
        """
        redefined: set[str] = set()
        for ancestor in cls.__mro__:
            if method in vars(ancestor):
                return not any(hasattr(ancestor, name) for name in redefined)
            redefined |= vars(ancestor).keys() & unless
        return False


def answer_by_method(policy: object, name: str, seen: object) -> Quantities | None:
    """What the policy's method of this `name` returns, or None if it has none."""
    if not has_method(policy, name):
        return None
    given = getattr(policy, name)(seen)
    if given is None:
        raise PolicyError(f"its method {name} returned nothing")
    return given


def has_method(policy: object, name: str) -> bool:
    return callable(getattr(type(policy), name, None))


def stated_player(policy: Policy) -> Foreseen | None:
    """The policy's `player`, with a number read as a fixed order."""
    stated = policy.player()
    return Standing(float(stated)) if isinstance(stated, SupportsFloat) else stated


def foreseen_player(policy: Policy) -> Foreseen | None:
    """As `stated_player`, unless a subclass has since changed how it decides."""
    return stated_player(policy) if policy.still_vouches("player") else None


def foreseen_optimiser(policy: Policy) -> Player | None:
    """The optimiser whose order the policy places as it is, if there is one."""
    foreseen = foreseen_player(policy)
    return foreseen.optimiser if foreseen else None


def _is_policy(annotation: Any) -> bool:
    """Whether a field of this type holds policies: one, an optional one, or a tuple or list of them."""
    if get_origin(annotation) is None:
        return isinstance(annotation, type) and issubclass(annotation, Policy)
    is_container = get_origin(annotation) in (tuple, list, Union, UnionType)
    return is_container and any(map(_is_policy, get_args(annotation)))


class Randomizing(Policy):
    """A policy that draws its order from a few options. Define `choices`, which is also its likelihood.

    A retailer who tosses a coin between 40 and 60:

    >>> class Coin(nv.Randomizing):
    ...     def choices(self, seen):
    ...         orders = np.tile([[40.0], [60.0]], seen.size)
    ...         return orders, np.full(orders.shape, 0.5)
    >>> game = {"market": market, "retailers": [{"policy": Coin}], "seasons": 2, "replications": 50}
    >>> sorted(set(nv.run(game, keep="panel").panel["order"]))
    [40.0, 60.0]
    """

    fitted_from = "choices"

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


def as_policy(function: Function, name: str | None = None) -> type[Policy]:
    """A policy from a plain function of one retailer's observation, which holds numbers, not arrays.

    It runs once per replication and season. Further arguments are the policy's parameters. As a decorator,
    it registers the function under its name.

    >>> def cushion(seen, margin=0.1):
    ...     return (1 + margin) * seen.mean_demand
    >>> policy = nv.as_policy(cushion, "example_cushion")
    >>> game = {"market": market, "retailers": [{"policy": "example_cushion", "margin": 0.2}]}
    >>> nv.run(game | {"seasons": 2, "replications": 1}, keep="panel").panel["order"].tolist()
    [60.0, 60.0]

    :param function: Takes an `Observation`, and returns her order.
    :param name: The policy's name in scenarios; by default the function's.
    :returns: A subclass of `Policy`.
    """
    return _from_function(function, name or function.__name__)


def _from_function(function: Function, name: str | None) -> type[Policy]:
    class PerReplication(Policy):
        def order(self, seen: Observation) -> Quantities:
            given = dict(self)
            drawn = {key: value.tolist() for key, value in given.items() if isinstance(value, np.ndarray)}
            orders = []
            for k in range(seen.size):
                hers = given | {key: values[k] for key, values in drawn.items()}
                orders.append(function(seen.single(k), **hers))
            return np.array(orders, dtype=float)

        def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
            """Pickle cannot find this class by its name, unless it has replaced the function."""
            made = type(self)
            found = getattr(sys.modules.get(made.__module__), made.__qualname__, None)
            if found is made or PerReplication not in made.__bases__:
                return super().__reduce_ex__(protocol)
            given = {key: getattr(self, key) for key in self.model_fields_set}
            return _restored, (function, made.label, given)

    title = getattr(function, "__name__", type(function).__name__)
    namespace = {"__doc__": function.__doc__, "__module__": getattr(function, "__module__", "__main__")}
    fields = fields_of(function, lambda key: key in Policy.reserved or hasattr(Policy, key))
    return type(Policy)(title, (PerReplication,), namespace | fields, name=name)  # type: ignore[misc]


def _restored(function: Function, label: str, parameters: dict[str, Any] | None = None) -> Policy:
    made = _from_function(function, None)
    made.label = label
    return made.model_construct(**parameters or {})


def policy_class(given: Any) -> type[Policy]:
    """The policy that a scenario gives by name, as a class or as a plain function."""
    if callable(given) and not isinstance(given, type):
        return _from_function(given, None)
    return Policy.named(given)


def _parsed(given: Any) -> Policy:
    """A policy from its table, name, class or function."""
    if isinstance(given, Policy):
        return given.policy_held if isinstance(given, Held) else given
    keys = dict(given) if isinstance(given, Mapping) else {"policy": given}
    return Policy.parse(keys | {"policy": policy_class(keys.get("policy"))})


def _teaching(learn: Callable[[Any, Observation], None]) -> Callable[[Any, Observation], None]:
    """Wraps a policy's `learn`, so that the policies which it holds learn first."""

    def teach_and_learn(self: Policy, seen: Observation) -> None:
        for held in self.held_policies():
            held.learn(seen)
        learn(self, seen)

    return teach_and_learn


class Held(Policy):
    """A policy that is held in another's field. It wraps `policy_held`, to give it a memory of its own."""

    policy_held: Policy
    #: The key of its memory within its holder's.
    slot: str

    @classmethod
    def policy_fields(cls) -> list[str]:
        return []

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "policy_held":
            raise AttributeError(name)
        return getattr(self.policy_held, name)

    def _view(self, seen: Observation) -> Observation:
        key = "held", self.slot
        return replace(seen, memory=seen.memory.setdefault(key, {}), intent=seen.intent.setdefault(key, {}))

    def order(self, seen: Observation) -> Quantities:
        return self.policy_held.order(self._view(seen))

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        return self.policy_held.answer(name, self._view(seen))

    def declines(self, seen: Observation) -> bool | Flags:
        return self.policy_held.declines(self._view(seen))

    def choices(self, seen: Observation) -> tuple[Array, Array]:
        return self.policy_held.choices(self._view(seen))  # type: ignore[attr-defined]

    def learn(self, seen: Observation) -> None:
        """It learns once a season, even if its holder's own `learn` asks again."""
        if seen.memory.get(("taught", self.slot)) != seen.season:
            seen.memory["taught", self.slot] = seen.season
            self.policy_held.learn(self._view(seen))

    def learn_history(self, seen: Observation, demand: Array, signals: Mapping[str, Array]) -> None:
        self.policy_held.learn_history(self._view(seen), demand=demand, signals=signals)

    def player(self) -> Foreseen | None:
        return foreseen_player(self.policy_held)

    def expected_step(self, at: SteadyState) -> float | None:
        held = self.policy_held
        return held.expected_step(at) if held.still_vouches("expected_step") else None

    def expected_surplus(self, at: SteadyState) -> float:
        return self.policy_held.expected_surplus(at)

    def as_optimiser(self) -> Player | None:
        return self.policy_held.as_optimiser()

    def beyond_evidence(
        self, market: Market, seat: int, prices: Prices | None, features: Mapping[str, str]
    ) -> list[str]:
        return self.policy_held.beyond_evidence(market, seat, prices, features)

    def held_policies(self) -> list[Policy]:
        return self.policy_held.held_policies()

    def with_held(self) -> list[Policy]:
        return self.policy_held.with_held()

    def replaced(self, values: Mapping[str, Any]) -> Self:
        return self.model_copy(update={"policy_held": self.policy_held.replaced(values)})

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        return self.policy_held.to_dict(portable)
