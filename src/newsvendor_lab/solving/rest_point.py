"""`rest_point`: where a scenario's learners come to rest, in the limit of slow learning."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..agents.policy import Policy
from ..environments.arrays import Array
from ..errors import NoEquilibriumError, PolicyError, blamed
from ..parts.reported import Reported
from ..scenarios.compatibility import REST_POINTS, UNASKED_REST_POINTS, withheld
from ..scenarios.features import NAMED
from ..scenarios.scenario import Source, load
from ..theory.dynamics.rest_points import Dynamic, Point, RestPointSearch
from ..theory.dynamics.steady_state import SteadyState
from ..theory.equilibria.profiles import combine
from ..theory.players import UNBIASED
from .firms import known
from .notes import announce_notes, listed_names, no_nash_notes, withheld_benchmarks
from .phases import Circumstances, Phase, Phases

#: The members of a population whose rest points must agree for the population to have one.
_QUANTILES = (0.05, 0.95)


def _listed(orders: Array) -> str:
    return "(" + ", ".join("none" if np.isnan(order) else f"{order:.6g}" for order in orders) + ")"


@dataclass(frozen=True)
class _Learner:
    """The policy that decides for a retailer, with the members at either end of each of its populations."""

    policy: Policy
    members: list[Policy] = field(default_factory=list)


class RestPoint(Reported):
    """The orders at which the expected change of every order is zero, in the limit of slow learning.

    A retailer whom theory foresees keeps her equilibrium order. Arrays are (n,), with NaN for a retailer who
    has no rest point; `notes` says why.

    :param phase: the stretch of seasons whose game the learners play. `nv.rest_point` takes the last.

    >>> rest = nv.rest_point({"market": market, "retailers": [{"policy": "gradient"}]})
    >>> rest.orders.round(1), rest.stable
    (array([75.]), True)
    """

    reporter = "reports.rest_point:rest_point_report"

    def __init__(self, phase: Phase) -> None:
        self.phase, self.scenario, self.game = phase, phase.scenario, phase.game
        self._equilibrium, self._solved = phase.equilibrium, dict[Any, float]()
        self.contract, self._foreseen = self._equilibrium.contract, combine(self._equilibrium.decisions)
        self._withheld = withheld(REST_POINTS, self.scenario, Circumstances([phase]))
        #: Why each retailer without a rest point has none, by seat: in words, or as a name in the table.
        #: It is empty where all are withheld.
        self._lacking: dict[int, str] = {}
        self._learners: dict[int, _Learner] = {}
        for seat, decision in enumerate(self._equilibrium.decisions):
            if decision is None:
                self._add(seat)
        self._spread_lack()
        self._points = self._search.points() if self._learners else [Point(self._foreseen.orders, -1.0)]
        self._check_populations()

    @classmethod
    def of(cls, phase: Phase) -> "RestPoint":
        """The rest point of a phase, which is found only once."""
        return phase.once("rest point", lambda: cls(phase))

    def _state(self, seat: int, orders: Array) -> SteadyState:
        censored = self.scenario.market.feedback == "sales"
        profile = replace(self._foreseen, orders=orders)
        foresees = self.scenario.foresees_rules(self.scenario.seats[seat])
        return SteadyState(self.game, self.contract, profile, seat, censored, self._solved, foresees)

    def _dynamic(self, seat: int, policy: Policy) -> Dynamic:
        def step(orders: Array) -> float:
            with blamed("the expected step of policy", policy.label):
                found = policy.expected_step(self._state(seat, orders))
                if found is None or not np.isfinite(found):
                    raise PolicyError(
                        f"policy {policy.label!r} has the expected step {found} at {_listed(orders)}"
                    )
                return float(found)

        def surplus(orders: Array) -> float:
            return np.inf if self.contract is None else policy.expected_surplus(self._state(seat, orders))

        return Dynamic(step, surplus)

    def _obstacle(self, seat: int, policy: Policy, weight: float) -> str | None:
        """Why no rest point can be given for a retailer, if that is so."""
        scenario = self.scenario
        if self._withheld:
            return ""
        if 0 < weight < 1:
            return "blended order"
        if scenario.seats[seat].noise and weight == 0:
            return "her orders are noisy"
        typical = self._state(seat, np.full(len(self.game.market), self.game.market.scale))
        if typical.rules_set_prices and any(one.guide == "theory" for one in policy.with_held()):
            return "order at a rule's prices"
        with blamed("the expected step of policy", policy.label):
            if not policy.still_vouches("expected_step") or policy.expected_step(typical) is None:
                return f"policy {policy.label!r} is not known to settle on one order here"
        return None

    def _add(self, seat: int) -> None:
        retailer = self.scenario.seats[seat]
        weight = retailer.weight_on_system(self.phase.start)
        is_automated = weight == 1
        policy = retailer.system if retailer.system and is_automated else retailer.policy
        if (obstacle := self._obstacle(seat, policy, weight)) is not None:
            self._lacking[seat] = obstacle
            return
        members = [
            policy.replaced({path.removeprefix("automate_to."): value})
            for path, trait in retailer.population.items()
            if path.startswith("automate_to.") == is_automated and not path.startswith("noise.")
            for value in trait.quantile(np.array(_QUANTILES)).tolist()
        ]
        self._learners[seat] = _Learner(policy, members)

    def _spread_lack(self) -> None:
        """A learner has no rest point if a rival whose customers reach her has none."""
        sources = self.game.sources
        while lost := [seat for seat in self._learners if self._lacking.keys() & sources[seat]]:
            for seat in lost:
                del self._learners[seat]
                self._lacking[seat] = "a rival has none"

    @property
    def _is_sampled(self) -> bool:
        """Whether the steps come from playing a sample of seasons, and not from a list of them all."""
        if not self.game.rules:
            return False
        return self.game.problem(0, UNBIASED, self.game.market.prices[0]).effective.method == "sample"

    @cached_property
    def _search(self) -> RestPointSearch:
        dynamics = {seat: self._dynamic(seat, learner.policy) for seat, learner in self._learners.items()}
        foresees = list(map(self.scenario.foresees_rules, self.scenario.seats))
        groups = self.game.alike({seat: (one.policy, foresees[seat]) for seat, one in self._learners.items()})
        return RestPointSearch(self.game.market, dynamics, self._foreseen.orders, groups, self._is_sampled)

    def _check_populations(self) -> None:
        """A population has a rest point only if its members, who may learn at any speed, all share it."""
        if not self._points:
            self._lacking |= dict.fromkeys(self._learners, "no orders were found at which all come to rest")
            return
        for seat, learner in list(self._learners.items()):
            for member in learner.members:
                dynamics, orders = {seat: self._dynamic(seat, member)}, self._points[0].orders
                hers = RestPointSearch(self.game.market, dynamics, orders, [[seat]], self._is_sampled)
                if not hers.is_at_rest(orders, seat):
                    self._lacking[seat] = "it differs between the members of her population"
                    self._learners.pop(seat, None)
        self._spread_lack()

    def _known(self, at_rest: Array) -> Array:
        """The learners' entries of `at_rest`, with theory's orders for the others, or NaN."""
        orders = self._equilibrium.orders
        orders[self.learners] = at_rest[self.learners]
        orders[list(self._lacking)] = np.nan
        return orders

    @property
    def learners(self) -> list[int]:
        """The seats of the learners who have a rest point."""
        return [seat for seat in self._learners if seat not in self._lacking]

    @property
    def orders(self) -> Array:
        """The rest point. Of several, it is the most even of the stable ones."""
        return self._known(self._points[0].orders if self._points else self._foreseen.orders)

    @property
    def stable(self) -> bool | None:
        """Whether orders that start close to it return to it. None where there is no rest point."""
        return self._points[0].stable if self.learners or not self._lacking else None

    @property
    def all_points(self) -> list[tuple[Array, bool]]:
        """The orders of every rest point found, each with whether it is stable."""
        return [] if self.stable is None else [(self._known(p.orders), p.stable) for p in self._points]

    def step(self, orders: ArrayLike) -> Array:
        """The expected change of each order at one profile, (n,), up to each learner's speed."""
        profile = np.asarray(orders, dtype=float)
        steps = self.orders - profile
        for seat in self.learners:
            steps[seat] = self._search.dynamics[seat].step(profile)
        return steps

    def response(self, seat: int, orders: ArrayLike) -> float:
        """The order at which the retailer in a seat comes to rest while the others' `orders`, (n,), stand."""
        if seat not in self.learners:
            return float(self.orders[seat])
        return self._search.response(np.asarray(orders, dtype=float), [seat])

    @cached_property
    def profits(self) -> Array:
        """The true expected profits at the rest point."""
        decided = self._foreseen.orders.copy()  # where stock is carried, these are levels
        decided[self.learners] = self.orders[self.learners]
        profile, seats = replace(self._foreseen, orders=decided), range(len(decided))
        known = [seat for seat in seats if not self._lacking.keys() & {seat, *self.game.sources[seat]}]
        found = self.game.expected_by_seat(known, UNBIASED, profile, self.contract)
        return np.array([found[seat].profit if seat in found else np.nan for seat in seats], dtype=float)

    @cached_property
    def _nash(self) -> tuple[Array, list[str]]:
        """The `nash_orders`, and the notes that say why any are blank."""
        game, notes = self.phase.rational_game, withheld_benchmarks(self.scenario, self.game)
        has_terms = self.contract is not None or not self.scenario.supplier
        if has_terms and not notes:
            try:
                return game.mean_orders(game.play(self.contract)), []
            except NoEquilibriumError as error:
                notes = no_nash_notes(error)
        return np.full(len(game.market), np.nan), notes

    @property
    def nash_orders(self) -> Array:
        """What rational retailers would order on the same terms, or NaN. A note says why."""
        return self._nash[0]

    def _on_the_edge_of_declining(self) -> Sequence[int]:
        orders, prices = self._points[0].orders, self.game.market.prices
        return [
            seat
            for seat in self.learners
            if orders[seat] > 0
            and self._search.dynamics[seat].surplus(orders) < 1e-3 * prices[seat].price * orders[seat]
        ]

    @cached_property
    def notes(self) -> list[str]:
        """What a reader must know before using it."""
        return self.notes_without_nash + self._nash[1]

    @cached_property
    def notes_without_nash(self) -> list[str]:
        """The notes for a result that has a Nash benchmark of its own."""
        names, notes = self.scenario.names, list(self._withheld if self._lacking else ())
        for reason in filter(None, dict.fromkeys(self._lacking.values())):
            who = listed_names(
                [names[seat] for seat, hers in sorted(self._lacking.items()) if hers == reason]
            )
            if reason in NAMED:
                notes += withheld(REST_POINTS, self.scenario, {reason}, who)
            else:
                notes.append(f"There is no rest point for {who}: {reason}.")
        if not self.learners:
            return notes
        first, *others = self._points
        if first.neutral:
            notes.append(
                "The rest point is not stable: orders near it are at rest too, so history decides among them."
            )
        elif not first.stable:
            notes.append("The rest point is unstable: orders that start near it move away.")
        if others:
            shown = [
                f"{_listed(self._known(p.orders))}, {'stable' if p.stable else 'not stable'}"
                for p in others[:4]
            ]
            notes.append(f"There are several rest points. Besides the one shown: {'; '.join(shown)}.")
        if edge := self._on_the_edge_of_declining():
            who = listed_names([names[seat] for seat in edge])
            notes.append(
                f"At the rest point the offer is barely worth taking for {who}, "
                "who may go on declining it at times."
            )
        if self._is_sampled:
            notes.append(
                "Under the rules, the rest point comes from a sample of seasons, and is known to about "
                f"{self._search.tolerance:.2g} units."
            )
        if self.game.market.limits.whole:
            notes.append("The rest point ignores that orders are rounded to whole numbers.")
        return notes

    def to_dict(self) -> dict[str, Any]:
        def numbers(values: Array) -> list[float | None]:
            return list(map(known, values))

        return {
            "orders": numbers(self.orders),
            "profits": numbers(self.profits),
            "stable": self.stable,
            "nash_orders": numbers(self.nash_orders),
            "others": [
                {"orders": numbers(orders), "stable": stable} for orders, stable in self.all_points[1:]
            ],
            "notes": self.notes,
        }


def rest_point_of_run(phase: Phase, also: Container[str] = ()) -> tuple[RestPoint | None, list[str]]:
    """The rest point that a run shows, if it has learners with one, and the notes that go with it."""
    if all(phase.game.foreseeable):
        return None, []
    if reasons := withheld(UNASKED_REST_POINTS, phase.scenario, also):
        return None, reasons
    try:
        rest = RestPoint.of(phase)
    except (PolicyError, NoEquilibriumError) as error:  # the seasons have been played, and are not lost
        return None, [f"No rest point could be found: {error}"]
    if not rest.learners:
        return None, rest.notes_without_nash
    meaning = (
        "In place of an order in theory, a learner has a rest point. It holds in the limit of slow learning; "
        "orders that keep fluctuating may have another mean."
    )
    return rest, [meaning, *rest.notes_without_nash]


def rest_point(scenario: Source) -> RestPoint:
    """Where the retailers' orders come to rest, after any automation, and whether that is stable.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.

    A retailer who chases demand comes to rest at its mean, and not at the optimum of 75:

    >>> nv.rest_point({"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}]}).orders.round(1)
    array([50.])
    """
    rest = RestPoint.of(Phases.of(load(scenario))[-1])
    announce_notes(rest.scenario, lambda: rest.notes)
    return rest
