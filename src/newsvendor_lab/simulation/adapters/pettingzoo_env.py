"""The PettingZoo environment. Only `parallel_env` imports this module, which needs the rl extra."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ...agents.policy import foreseen_player
from ...environments.market import Market
from ...errors import InputError
from ...scenarios.compatibility import PETTINGZOO, require
from ...scenarios.scenario import Scenario
from ...solving.phases import Phase, Phases
from ..streams import seeded
from .episode import Episode, external_seats, has_external_supplier
from .pettingzoo_rules import answer_bounds, flattened, most_demand, signals_shown, split_action
from .pettingzoo_supplier import SUPPLIER, action_bounds, supplier_info, terms_of

_OWN = ("last_order", "last_stock", "last_sales", "last_demand", "last_profit")
_OF_RIVALS = ("last_rival_orders", "last_rival_profits")
_ANY = (-np.inf, np.inf)
ByAgent = dict[str, Any]


def largest_order(market: Market, seat: int) -> float:
    """The upper order bound, or else the order that meets all the demand that can reach her."""
    if market.limits.high < math.inf:
        return market.limits.high
    stock = market.allocation.largest_useful_stock(seat, market.prices[seat])
    order = stock / market.supply.mean
    return math.ceil(order) if market.limits.whole else order


def _largest_action(phase: Phase, seat: int) -> float:
    """`largest_order`, with the demand that rules, further decisions and a lead time can add."""
    market, rules = phase.game.market, phase.scenario.market.rules
    order = largest_order(market, seat)
    adds_demand = phase.scenario.always_foreseen or any(rule.widens_demand for rule in rules)
    if market.limits.high < math.inf or not adds_demand:
        return order
    return max(order, math.ceil(most_demand(phase, seat, order) / market.supply.mean))


def _most_units(phase: Phase) -> float:
    """Twice the most that anybody could want or sell, with demand's tail cut at 1e-9."""
    market, sequence = phase.game.market, phase.scenario.market.demand_sequence
    seats = range(len(market))
    demands = [float(market.allocation.source(seat).ppf(1 - 1e-9)) for seat in seats]
    if isinstance(sequence, tuple):
        demands = [max(demand, np.max(sequence)) for demand in demands]
    demand = sum(demands) if market.allocation.own_demands else demands[0]
    players = [foreseen_player(policy) for table in phase.scenario.retailers for policy in table.policies]
    fixed = [player.quantity for player in players if player and player.quantity is not None]
    return 2 * max(demand / market.supply.mean, *(largest_order(market, seat) for seat in seats), *fixed)


def _extremes(phase: Phase) -> tuple[float, float, float]:
    """The most that a unit can cost, that a quantity can be, and that can be won or lost."""
    supplier, prices = phase.scenario.supplier, phase.game.market.prices
    worth = max(own.price + own.shortage_penalty + abs(own.salvage) for own in prices)
    stated_price = supplier.highest_price if supplier else None
    cost = max(worth, stated_price or 0, *(own.cost for own in prices))
    units = _most_units(phase)
    return float(cost), units, float(units * (worth + cost))


def _reach(phases: Phases) -> tuple[float, float, float]:
    """`_extremes` over all seasons. They are finite, which wrappers that normalise need, unless the market
    has rules, whose reach is not known."""
    if phases.scenario.market.rules:
        return np.inf, np.inf, np.inf
    cost, units, money = np.max([_extremes(phase) for phase in phases], axis=0)
    return cost, units, money


def _box(bounds: list[tuple[Any, Any]]) -> Box:
    low, high = np.array(bounds, dtype=np.float32).T
    return Box(low, high)


def _terms_shown(scenario: Scenario) -> list[str]:
    """The contract's numeric terms, where the supplier may set them anew in each season."""
    his = scenario.supplier
    if his is None or not his.policy.may_vary_terms:
        return []
    return [name for name, term in his.terms.parameters().items() if term.kind in ("number", "integer")]


def _supplier_box(phases: Phases, signals: int) -> Box:
    """Bounds in the order of `supplier_info`."""
    (cost, units, money), n = _reach(phases), len(phases[0].game.market)
    own = [(1, phases.scenario.seasons + 1), (0, 1), (0, cost), (-n * money, n * money)]
    further = len(answer_bounds(phases, "supplier")) + signals * n
    return _box([*own, *[(0, units)] * n, *[(0, 1)] * n, *[_ANY] * further])


def _observation_box(phases: Phases, rivals: int, signals: int) -> Box:
    """Bounds in the order of `NewsvendorEnv._info`."""
    cost, units, money = _reach(phases)
    quantity, profit = (0, units), (-money, money)
    bounds: list[tuple[Any, Any]] = [(1, phases.scenario.seasons + 1), (0, 1), (0, cost)]
    bounds += [profit if key == "last_profit" else quantity for key in _OWN]
    bounds += [quantity] * rivals + [profit] * rivals
    further = len(answer_bounds(phases, "retailers")) * (1 + rivals) + signals
    return _box(bounds + [profit] * len(_terms_shown(phases.scenario)) + [_ANY] * further)


def _rivals_in_sight(phases: Phases, seat: int) -> int:
    visible = phases.scenario.market.rivals_visible
    if visible == "neighbours":
        return len(phases[0].game.market.allocation.neighbours(seat))
    return len(phases[0].game.market) - 1 if visible else 0


class NewsvendorEnv(ParallelEnv):  # type: ignore[misc]
    """An agent's info names what she may know, and her observation is those values in one vector."""

    metadata: ClassVar[dict[str, Any]] = {"name": "newsvendor_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario) -> None:
        require(PETTINGZOO, scenario)
        seats = external_seats(scenario)
        self._has_supplier = has_external_supplier(scenario)
        if self._has_supplier and SUPPLIER in seats:
            raise InputError(
                f"an external retailer cannot be named {SUPPLIER!r} while the supplier is external"
            )
        self._phases, self._block = Phases(scenario), -1
        self._episode: Episode | None = None
        self.possible_agents, self.agents = list(seats), list[str]()
        markets = [phase.game.market for phase in self._phases]
        self._rivals = {name: _rivals_in_sight(self._phases, seat) for name, seat in seats.items()}
        # With a supplier, an order of zero declines his offer.
        least = 0 if scenario.supplier else min(market.limits.low for market in markets)
        self._further = {of: answer_bounds(self._phases, of) for of in ("retailers", "supplier")}
        self._signals = {name: signals_shown(self._phases, seat) for name, seat in seats.items()}
        most = {name: max(_largest_action(one, seat) for one in self._phases) for name, seat in seats.items()}
        self.action_spaces: dict[str, Box] = {
            name: _box([(least, most[name]), *self._further["retailers"].values()]) for name in seats
        }
        self.observation_spaces = {
            name: _observation_box(self._phases, self._rivals[name], len(self._signals[name]))
            for name in seats
        }
        if self._has_supplier:
            self.possible_agents.append(SUPPLIER)
            self._signals[SUPPLIER] = signals_shown(self._phases, SUPPLIER)
            his = [*action_bounds(self._phases).values(), *self._further["supplier"].values()]
            self.action_spaces[SUPPLIER] = _box(his)
            self.observation_spaces[SUPPLIER] = _supplier_box(self._phases, len(self._signals[SUPPLIER]))

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the seed that is in use.

        A missing seed is drawn only when first needed, so that copies made before then differ.
        """
        if self._phases.scenario.seed is None:
            self._reseed(seeded(self._phases.scenario))
        return self._phases.scenario

    def _reseed(self, scenario: Scenario) -> None:
        self._phases, self._block = copy(self._phases), -1  # the copy keeps what has been solved
        self._phases.scenario = scenario

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """Starts an episode. The first under a seed has the demand of `run` with that seed and one
        replication; each later one has fresh demand."""
        if seed is not None:
            self._reseed(self._phases.scenario.with_values({"seed": seed}))
        elif self._block < 0:
            self._reseed(self.scenario)
        self.close()
        self._block += 1
        self._episode = Episode(self._phases, self._block)
        self.agents = list(self.possible_agents)
        return self._observe(self._episode)

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Plays a season. Returns observations, rewards, terminations, truncations and infos."""
        episode, agents = self._episode, self.agents
        if episode is None or episode.over:
            raise InputError("no episode is under way: call reset")
        before = episode.played
        self._act(episode, dict(actions))
        observations, infos = self._observe(episode)
        rewards = {name: infos[name]["last_profit"] if episode.played > before else 0.0 for name in agents}
        self.agents = [] if episode.over else agents
        return observations, rewards, dict.fromkeys(agents, episode.over), dict.fromkeys(agents, False), infos

    def _act(self, episode: Episode, actions: dict[str, Any]) -> None:
        """External retailers order in a step of their own, after an external supplier's offer."""
        his = actions.pop(SUPPLIER, None) if self._has_supplier else None
        if episode.may_offer:
            for name in actions.keys() - episode.seats.keys():
                raise InputError(f"{name!r} is not an agent; those are {self.possible_agents}")
            first, further = list(episode.term_bounds), self._further["supplier"]
            his, answers = split_action(episode, "the supplier", "supplier", his, first, further)
            episode.offer(terms_of(episode, his), answers)
            if episode.seats:
                return
        theirs = {}
        for name in episode.seats if episode.may_order else ():
            if name in actions:
                actions[name], theirs[name] = split_action(
                    episode, repr(name), "retailers", actions[name], ["order"], self._further["retailers"]
                )
        episode.play(actions, theirs)

    def close(self) -> None:
        if self._episode:
            self._episode.model.discard()
        self._episode, self.agents = None, []

    def _observe(self, episode: Episode) -> tuple[ByAgent, ByAgent]:
        infos = {name: self._info(episode, name) for name in self.agents}
        vectors = {}
        for name, info in infos.items():
            box = self.observation_spaces[name]
            vectors[name] = np.hstack(flattened(info), dtype=np.float32).clip(box.low, box.high)
        return vectors, infos

    def _info(self, episode: Episode, name: str) -> dict[str, Any]:
        if name not in episode.seats:
            return supplier_info(episode, self._signals[name])
        seen = episode.seen(name)
        no_offer = self.scenario.supplier is not None and seen.contract is None
        cost = 0.0 if no_offer else float(seen.prices.cost)
        info: dict[str, Any] = {"season": seen.season, "may_order": episode.may_order, "unit_cost": cost}
        first = seen.is_first_season
        info |= {key: 0.0 if first else float(getattr(seen, key)) for key in _OWN}
        if rivals := self._rivals[name]:
            info |= {key: np.zeros(rivals) if first else getattr(seen, key).copy() for key in _OF_RIVALS}
        if shown := _terms_shown(self.scenario):
            terms = seen.contract.terms() if seen.contract else {}
            info["terms"] = np.array([terms.get(term, 0.0) for term in shown], dtype=float)
        if seen.asks:
            info["last_decisions"] = {
                key: 0.0 if first else float(seen.last_decisions[key]) for key in seen.asks
            }
        if seen.asks and rivals:
            info["last_rival_decisions"] = {
                key: np.zeros(rivals) if first else seen.last_rival_decisions[key].copy() for key in seen.asks
            }
        if self._signals[name]:
            info["signals"] = {key: float(seen.signals.get(key, 0.0)) for key in self._signals[name]}
        return info
