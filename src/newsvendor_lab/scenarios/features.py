"""What a scenario can have, beyond one retailer with her demand and her prices, and how to find it there.

`compatibility.py` says which of these work with each other, and with each analysis.
"""

import json
from collections import ChainMap
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..agents.policy import Policy
from ..environments.arrays import Array, Flags
from ..environments.asks import firms_named
from ..environments.distributions.base import Distribution
from ..environments.market import Market
from ..environments.rules.base import Rule
from ..environments.stages import Stages
from ..theory.equilibria.menus import MOST_PROFILES
from ..theory.players import Preferences
from ..theory.sampled.rules import LONGEST_RUN
from .retailer_table import RetailerTable
from .supplier_table import SupplierTable
from .tables import MOST_FINE_SEASONS, Tables

#: A demand is taken for impossible if the chance of one so far out is below this.
_NEGLIGIBLE = 1e-9
_MANY_RETAILERS, _MANY_SEASONS = 12, 2000
#: Returns the key, and any value, by which a scenario states a feature. Returns None if it does not have it.
Finder = Callable[[Tables], str | None]


class Feature(NamedTuple):
    words: str
    find: Finder


def _key(stated: str, has: Callable[[Tables], object]) -> Finder:
    return lambda scenario: stated if has(scenario) else None


def _in_words(words: str, has: Callable[[Tables], object]) -> Feature:
    """A feature that no one key states, so that a message names it by its words."""
    return Feature(words, _key(words, has))


def _found_later(words: str) -> Feature:
    """What no scenario states, such as what only solving it can show. The caller names it in `also`."""
    return Feature(words, lambda _: None)


def _market(key: str, has: Callable[[Any], object] = bool, show: bool = False) -> Finder:
    def find(scenario: Tables) -> str | None:
        value = getattr(scenario.market, key)
        return f"market.{key}" + (f" = {json.dumps(value)}" if show else "") if has(value) else None

    return find


def _retailer(key: str, has: Callable[[RetailerTable], object]) -> Finder:
    return lambda s: next((f"retailers.{k}{key}" for k, table in enumerate(s.retailers) if has(table)), None)


def _policy(has: Callable[[Policy], object]) -> Finder:
    """For a feature of any retailer's own policy, or of her system's."""

    def find(scenario: Tables) -> str | None:
        policies = ((k, policy) for k, table in enumerate(scenario.retailers) for policy in table.policies)
        return next((f'retailers.{k} (policy "{one.label}")' for k, one in policies if has(one)), None)

    return find


def _any_policy(has: Callable[[Policy], object]) -> Finder:
    """As `_policy`, and also for the policies that those hold."""
    return _policy(lambda policy: any(map(has, policy.with_held())))


def _allocation(has: Callable[[Tables], object]) -> Finder:
    return lambda scenario: f'allocation = "{scenario.market.allocation}"' if has(scenario) else None


def _supplier(key: str, has: Callable[[SupplierTable], object]) -> Finder:
    return _key(f"supplier{key}", lambda scenario: scenario.supplier and has(scenario.supplier))


def _rule_that(has: Callable[[Rule, Market], bool]) -> Finder:
    def find(scenario: Tables) -> str | None:
        found = (rule for rule in scenario.market.rules if has(rule, scenario.build_market()))
        return next((f"market.rules ({rule.label!r})" for rule in found), None)

    return find


def _rule(kind: str | None) -> Finder:
    """For the built-in rule of this kind, or without one for any rule of the user's."""
    return _rule_that(lambda rule, _: (rule.label if rule.is_built_in() else None) == kind)


def _second_rule_that(has: Callable[[Rule], bool]) -> Finder:
    def find(scenario: Tables) -> str | None:
        found = [rule for rule in scenario.market.rules if has(rule)]
        return f"a second such rule ({found[1].label!r})" if len(found) > 1 else None

    return find


def _acts_before_redrawing(scenario: Tables) -> str | None:
    """The first rule that acts before the orders, unless it is the one that draws demand anew."""
    opening = [rule for rule in scenario.market.rules if rule.redraws_demand or rule.acts("before_orders")]
    return f"{opening[0].label!r} listed before it" if opening and not opening[0].redraws_demand else None


def _change_between_orders(scenario: Tables) -> str | None:
    for k, change in enumerate(scenario.changes):
        if not scenario.market.orders_are_due(change.season):
            return f"changes.{k}.season ({change.season})"
    return None


def _changed_menu(scenario: Tables) -> str | None:
    """The first of a policy's `keys_read_once` that a change alters."""
    for _, stretch in scenario.stretches():
        for seat, (first, later) in enumerate(zip(scenario.seats, stretch.seats, strict=True)):
            for before, after in zip(first.policies_with_held, later.policies_with_held, strict=False):
                for key in before.keys_read_once:
                    if getattr(before, key) != getattr(after, key, None):
                        return f"the change of {key} for retailers.{seat}"
    return None


def _has_undivided_demand(scenario: Tables) -> bool:
    """Whether rivals have no customers of their own until they have stocked."""
    sharing = scenario.build_market().allocation
    is_divided = sharing.own_demands or sharing.divides_by_chance or sharing.random_share is not None
    return len(scenario.seats) > 1 and not is_divided


def _has_lonely_forecaster(scenario: Tables) -> bool:
    """Whether one who foresees the rules and predicts her rivals sees only neighbours, and has none."""
    allocation = scenario.build_market().allocation
    return scenario.market.rivals_visible == "neighbours" and any(
        scenario.foresees_rules(table) and _predicts_rivals(table) and not allocation.neighbours(seat)
        for seat, table in enumerate(scenario.seats)
    )


def _predicts_rivals(table: RetailerTable) -> bool:
    return any(one.predicts_rivals for one in table.policies_with_held)


def _takes_leftovers(scenario: Tables) -> bool:
    contract, owns = scenario.build_contract(), scenario.build_market().prices
    return contract is not None and (
        contract.takes_leftovers or any(contract.refund(o) is not None for o in owns)
    )


def _is_outside(firm: Any) -> bool:
    return firm is not None and firm.decided_by == "outside"


def _is_answered_blind(scenario: Tables) -> bool:
    """Whether an external firm, which sends a season's decisions at once, should learn more between them."""
    seats = _external_retailers(scenario)
    outside: dict[str, set[Any]] = {"retailers": seats, "supplier": set()}
    if scenario.supplier and _is_outside(scenario.supplier.policy):
        outside["supplier"] = {"supplier"}
    #: Who has been shown an answer of the other side's by now.
    told: set[str | int] = set()
    for ask in scenario.asks:
        is_late = ask.when == "after_orders"
        if outside[ask.of] and (is_late or outside[ask.of] & told):
            return True
        if not is_late:
            told |= firms_named(ask.shown_to, len(scenario.seats)) - outside[ask.of]
    return bool(seats & told)  # her order comes last


def _shares_customers(scenario: Tables) -> bool:
    allocation, seats = scenario.build_market().allocation, range(len(scenario.seats))
    return any(allocation.share(source, seat) for source in seats for seat in seats)


def _has_long_menu(scenario: Tables) -> bool:
    table, seats = scenario.market, len(scenario.seats)
    if not table.order_menu or len(table.order_menu) ** seats <= MOST_PROFILES:
        return False
    return bool(table.rules) or not table.sharing.own_demands or _shares_customers(scenario)


def _hides_stock_that_matters(scenario: Tables) -> bool:
    """Whether forgone payoffs are shown, and would tell a retailer of rivals whom she cannot see."""
    table = scenario.market
    if table.feedback != "forgone" or table.rivals_visible is True or len(scenario.seats) == 1:
        return False
    market = scenario.build_market()
    return market.allocation.stock_draws_customers or Stages(table.rules, market).rules_change_accounts


def _has_unlike_seats(scenario: Tables) -> bool:
    market = scenario.build_market()
    return any(
        own != market.prices[0] or not market.allocation.alike(0, k)
        for k, own in enumerate(market.prices)
        if k
    )


def _has_sequence_by_seat(scenario: Tables) -> bool:
    sequence = scenario.market.demand_sequence
    by_seat = sequence == "shared" or (sequence is not None and isinstance(sequence[0], tuple))
    return by_seat and scenario.market.sharing.own_demands and len(scenario.seats) > 1


def _mixes_unlike_subjects(scenario: Tables) -> bool:
    kinds = (table.to_dict() | {"name": None, "count": None} for table in scenario.retailers)
    return scenario.market.mixes_seats and any(one != other for one, other in pairwise(kinds))


def _her_preference(has: Callable[[Preferences], bool]) -> Finder:
    return _any_policy(lambda policy: policy.stated_preference and has(policy.stated_preference))


def _his_preference(key: str, has: Callable[[Preferences], bool]) -> Finder:
    return _supplier(key, lambda his: (preference := his.policy.view().preference) and has(preference))


def _ranks_gambles(preference: Preferences | None) -> bool:
    return preference is not None and not preference.pointwise


def _repeats_price(his: SupplierTable) -> bool:
    """Whether his noise depends on his earlier prices, so that it has no distribution `around` one."""
    return his.noise is not None and not (his.noise.logit_temperature or his.noise.around(1.0, 1))


def _external_retailers(scenario: Tables) -> set[int]:
    return {seat for seat, table in enumerate(scenario.seats) if _is_outside(table.policy)}


def _learns_decisions(scenario: Tables) -> str | None:
    where = _any_policy(lambda policy: policy.learns_decisions)(scenario)
    names = [ask.name for ask in scenario.asks if ask.is_open] if where else []
    return f"{where}, which learns its {names[0]}," if names else None


def _draws_a_model(table: RetailerTable) -> bool:
    """Whether one of a language model's own keys, such as its temperature, is a population."""
    return any(
        prefix + key in table.population
        for prefix, policy in zip(("", "automate_to."), table.policies, strict=False)
        if policy.decided_by == "language model"
        for key in policy.field_names()
    )


def _holds_a_model(policy: Policy) -> bool:
    return any(one.decided_by == "language model" for one in policy.with_held()[1:])


def _is_impossible(values: Array, demand: Distribution) -> Flags:
    rounding = 1e-9 * np.maximum(values, demand.mean)
    if demand.atoms is not None:
        return demand.cdf(values + rounding) - demand.cdf(values - rounding) <= 0
    low, high = demand.support
    outside = (values < low - rounding) | (values > high + rounding)
    near = 0.01 * np.ptp(demand.ppf(np.array([0.1, 0.9])))  # a listed demand has been rounded
    far_out = (demand.cdf(values + near) < _NEGLIGIBLE) | (demand.cdf(values - near) > 1 - _NEGLIGIBLE)
    return outside | far_out


def _impossible_demand(scenario: Tables) -> str | None:
    """The first of the listed demands that could not have come from the stated distribution."""
    sequence = scenario.market.demand_sequence
    if not isinstance(sequence, tuple):
        return None
    by_season = np.array(sequence[: scenario.seasons], dtype=float).reshape(scenario.seasons, -1)
    by_seat = np.broadcast_to(by_season, (scenario.seasons, len(scenario.seats))).T
    for seat, values in enumerate(by_seat):
        impossible = np.zeros(scenario.seasons, dtype=bool)
        for start, stretch in scenario.stretches():
            demand = stretch.build_market().allocation.source(seat)
            impossible[start - 1 :] = _is_impossible(values[start - 1 :], demand)
        seasons = np.flatnonzero(impossible)
        if len(seasons):
            return f"market.demand_sequence ({values[seasons[0]]:g} in season {seasons[0] + 1})"
    return None


#: An analysis refuses each of these unless it lists it.
FEATURES = {
    # The market.
    "rivals": _in_words("rivals who share customers", _shares_customers),
    "unlike seats": _in_words("seats that differ in prices, demand or spillover", _has_unlike_seats),
    "own cost": Feature("a retailer's own cost", _retailer(".cost", lambda table: table.cost is not None)),
    "own demand": Feature(
        "a retailer's own demand", _retailer(".demand", lambda table: table.demand is not None)
    ),
    "one market": Feature(
        "one market's demand for all retailers", _allocation(lambda s: not s.market.sharing.own_demands)
    ),
    "split market": _in_words(
        "retailers who split one market's demand",
        lambda s: len(s.seats) > 1 and not s.market.sharing.own_demands,
    ),
    "undivided demand": Feature("rivals whose stock divides one demand", _allocation(_has_undivided_demand)),
    "own allocation": Feature(
        "a user's allocation", _allocation(lambda s: not s.market.sharing.is_built_in())
    ),
    "changes": Feature("changes during the run", _key("changes", lambda s: s.changes)),
    "changes of retailers": _in_words(
        "changes to the retailers' keys",
        lambda s: any(key.startswith("retailers") for one in s.changes for key in one.values),
    ),
    "long run": Feature(
        f"more than {MOST_FINE_SEASONS:,} seasons",
        lambda s: f"seasons = {s.seasons:,}" if s.grain > 1 else None,
    ),
    # Its rules.
    **{
        kind: Feature(f"the rule `{kind}`", _rule(kind))
        for kind, rule in Rule.registry.items()
        if rule.is_built_in()
    },
    "own rule": Feature("a user's rule", _rule(None)),
    "foreseen parameter": Feature(
        "optimisers who know the prior of a hidden parameter",
        _key(
            "foresees_rules",
            lambda s: _rule("hidden_parameter")(s) and any(map(s.foresees_rules, s.retailers)),
        ),
    ),
    "several rules": Feature(
        "several rules", _key("more than one of market.rules", lambda s: len(s.market.rules) > 1)
    ),
    "further decision": Feature(
        "a rule that asks for a decision", _rule_that(lambda rule, market: bool(rule.asks(market)))
    ),
    "late decision": Feature(
        "a rule that asks for a decision after the orders",
        _rule_that(lambda rule, market: any(ask.when == "after_orders" for ask in rule.asks(market))),
    ),
    "supplier's decision": Feature(
        "a rule that asks the supplier for a decision",
        _rule_that(lambda rule, market: any(ask.of == "supplier" for ask in rule.asks(market))),
    ),
    "carried stock": Feature("a rule that carries stock", _rule_that(lambda rule, _: rule.carries_stock)),
    "lead time": Feature(
        "a lead time",
        _key("a lead_time in market.rules", lambda s: any(r.seasons_to_arrive() for r in s.market.rules)),
    ),
    # The laboratory's conventions.
    "unseen lost sales": Feature(
        "unseen lost sales", _market("feedback", lambda value: value == "sales", show=True)
    ),
    "forgone payoffs": Feature(
        "feedback on forgone payoffs", _market("feedback", lambda value: value == "forgone", show=True)
    ),
    "rare feedback": Feature(
        "feedback only every so many seasons", _market("feedback_every", lambda seasons: seasons > 1)
    ),
    "order menu": Feature("a menu of orders", _market("order_menu")),
    "hidden rivals": Feature(
        "rivals who cannot be seen", _market("rivals_visible", lambda value: not value, show=True)
    ),
    "neighbours": Feature(
        "only neighbours in sight", _market("rivals_visible", lambda value: value == "neighbours", show=True)
    ),
    "whole orders": Feature("whole orders", _market("whole_orders")),
    "order bounds": Feature("bounds on orders", _market("order_bounds")),
    "standing orders": Feature(
        "orders that stand for several seasons", _market("standing_orders", lambda seasons: seasons > 1)
    ),
    "listed demand": Feature(
        "listed demands", _market("demand_sequence", lambda value: isinstance(value, tuple))
    ),
    "impossible demand": Feature("listed demands that the stated distribution rules out", _impossible_demand),
    "shared demand": Feature(
        "a shared demand sequence", _market("demand_sequence", lambda value: value == "shared", show=True)
    ),
    "sequence by seat": Feature(
        "a demand sequence for each seat", _key("a demand_sequence for each seat", _has_sequence_by_seat)
    ),
    "cohort": Feature("a cohort", _market("cohort", lambda markets: markets > 1)),
    "mixed seats": Feature(
        "rematching across seats", _key('market.rematch = "across_seats"', lambda s: s.market.mixes_seats)
    ),
    "uneven mixing": Feature(
        "rematching across seats of subjects who order differently",
        _key('market.rematch = "across_seats"', _mixes_unlike_subjects),
    ),
    # The retailers.
    "population": Feature("a population", _retailer(" (a population)", lambda table: table.population)),
    "forecasting population": Feature(
        "a population of optimisers who predict their rivals",
        _retailer(
            " (a population that predicts its rivals)",
            lambda table: table.population and _predicts_rivals(table),
        ),
    ),
    "noise": Feature("choice noise", _retailer(".noise", lambda table: table.noise)),
    "automation": Feature("an ordering system", _retailer(".automate_at", lambda table: table.system)),
    "trust": Feature("adherence that follows a rule", _retailer(".adherence", lambda table: table.trust)),
    "needs demand": Feature(
        "a policy that must see demand", _policy(lambda policy: "demand" in policy.all_needs())
    ),
    "needs rivals": Feature(
        "a policy that must see rivals", _policy(lambda policy: "rivals" in policy.all_needs())
    ),
    "learnt decision": Feature("a policy that learns a rule's further decision", _learns_decisions),
    "season's payoff": Feature(
        "a policy that learns from one season's payoff",
        _any_policy(lambda policy: policy.guide == "payoffs" and policy.overlooks_stock),
    ),
    "social preference": Feature(
        "a preference that compares profits", _her_preference(lambda one: one.compares_profits)
    ),
    "framing": Feature("a preference that reads her prices", _her_preference(lambda one: one.reads_prices)),
    "laboratories": Feature(
        "subjects who differ by laboratory", _policy(lambda policy: policy.differs_by_laboratory)
    ),
    # The supplier.
    "supplier": Feature("a supplier", _key("[supplier]", lambda s: s.supplier)),
    "yield": Feature(
        "a yield below 1", _supplier(".yield_rate", lambda his: his.yield_rate.support != (1, 1))
    ),
    "random yield": Feature(
        "a random yield", _supplier(".yield_rate", lambda his: len(set(his.yield_rate.support)) > 1)
    ),
    "returns": Feature(
        "a contract under which leftovers are returned",
        _key("a supplier.contract that takes leftovers back", _takes_leftovers),
    ),
    "varying price": Feature(
        "a price that varies by season",
        _supplier(" (pricing season by season)", lambda his: his.noise or not his.policy.has_standing_offer),
    ),
    "supplier's belief": Feature(
        "a supplier's belief", _supplier(".belief", lambda his: his.policy.view().belief)
    ),
    "logit price": Feature(
        "logit noise on the price",
        _supplier('.noise (kind = "logit")', lambda his: his.noise and his.noise.logit_temperature),
    ),
    "empirical supplier": Feature(
        "an empirical supplier", _supplier('.reasoning = "empirical"', lambda his: his.policy.is_empirical)
    ),
    # Decisions that come from elsewhere.
    "language model": Feature("a language model", _key('policy "llm"', Tables.language_models)),
    "ordering model": Feature(
        "a language model that orders", _policy(lambda policy: policy.decided_by == "language model")
    ),
    "drawn model": Feature(
        "a population in a language model's keys",
        _retailer(' (a population in the keys of policy "llm")', _draws_a_model),
    ),
    "external retailer": Feature(
        "an external retailer", _retailer(' (policy = "external")', lambda table: _is_outside(table.policy))
    ),
    "external system": Feature(
        "an external ordering system",
        _retailer('.automate_to = "external"', lambda table: _is_outside(table.system)),
    ),
    "altered external order": Feature(
        "noise or automation for an external retailer",
        _retailer(
            " (a person with noise or automation)",
            lambda table: _is_outside(table.policy) and (table.noise or table.system),
        ),
    ),
    "external supplier": Feature(
        "an external supplier", _supplier(' (policy = "external")', lambda his: _is_outside(his.policy))
    ),
    "altered external price": Feature(
        "noise for an external supplier",
        _supplier(".noise", lambda his: _is_outside(his.policy) and his.noise),
    ),
    "external terms": Feature(
        "an external supplier who chooses further terms",
        _supplier(".choose", lambda his: _is_outside(his.policy) and his.chosen.keys() - {"wholesale_price"}),
    ),
    "blind answer": Feature(
        "an external firm that decides after the orders, or after an answer that it is shown",
        _key(
            "market.rules (an external firm decides after the orders, or after an answer that it is shown)",
            _is_answered_blind,
        ),
    ),
}


#: These count only where `compatibility.py` names them: in a pair, as a need, or as an exception.
CIRCUMSTANCES = {
    "several retailers": _in_words("a second retailer", lambda s: len(s.seats) > 1),
    "duopoly": _in_words("exactly two retailers", lambda s: len(s.seats) == 2),
    "many retailers": _in_words(
        f"more than {_MANY_RETAILERS} retailers", lambda s: len(s.seats) > _MANY_RETAILERS
    ),
    "many seasons": Feature(
        f"more than {_MANY_SEASONS:,} seasons",
        lambda s: f"seasons above {_MANY_SEASONS:,}" if s.seasons > _MANY_SEASONS else None,
    ),
    "own customers": _in_words("an allocation with spillover", lambda s: s.build_market().allocation.spills),
    "random split": Feature(
        "a random split", _allocation(lambda s: s.build_market().allocation.random_share is not None)
    ),
    "redrawn demand": Feature("a rule that redraws demand", _rule_that(lambda rule, _: rule.redraws_demand)),
    "second redrawing": Feature("a second such rule", _second_rule_that(lambda rule: rule.redraws_demand)),
    "earlier rule": Feature("an earlier rule that acts before orders", _acts_before_redrawing),
    "second stock": Feature(
        "a second rule that carries stock", _second_rule_that(lambda rule: rule.carries_stock)
    ),
    "change between orders": Feature("a change while orders stand", _change_between_orders),
    "changed menu": Feature("a change of a learner's list of choices", _changed_menu),
    "later logit": Feature(
        "logit noise after other noise",
        _retailer(".noise", lambda table: any(one.logit_temperature for one in table.noise[1:])),
    ),
    "no neighbour": Feature(
        "no neighbour in sight",
        _key('market.rivals_visible = "neighbours", where she has none,', _has_lonely_forecaster),
    ),
    "no seed": Feature(
        "an unseeded language model",
        _key('policy "llm" without a seed', lambda s: s.seed is None and s.language_models()),
    ),
    "long menu": Feature(
        f"over {MOST_PROFILES:,} profiles of orders, under rivalry or rules",
        _key(f"so many retailers that there are over {MOST_PROFILES:,} profiles of orders", _has_long_menu),
    ),
    "telling payoffs": Feature(
        "unseen rivals whose stock changes her payoffs",
        _key("market.rivals_visible, under these rules or this allocation", _hides_stock_that_matters),
    ),
    "outcome learner": Feature(
        "a learner from single seasons whose preference ranks whole gambles, as `cvar` does",
        _any_policy(
            lambda policy: policy.judges_single_outcomes and _ranks_gambles(policy.stated_preference)
        ),
    ),
    "held model": Feature("a policy that holds a language model", _policy(_holds_a_model)),
    "strategic supplier": _in_words(
        "a Stackelberg supplier", lambda s: s.supplier and s.supplier.policy.anticipates
    ),
    "standing offer": _in_words(
        "a standing offer", lambda s: s.supplier and s.supplier.policy.has_standing_offer
    ),
    "chosen terms": Feature(
        "a supplier who chooses further terms",
        _supplier(".choose", lambda his: his.chosen.keys() - {"wholesale_price"}),
    ),
    "pricing model": Feature(
        "a language model that prices",
        _supplier(' (policy = "llm")', lambda his: his.policy.decided_by == "language model"),
    ),
    "learning supplier": Feature(
        "a learning supplier", _supplier(".policy", lambda his: his.policy.trial_offers())
    ),
    "repeated price": Feature("noise that repeats his price", _supplier(".noise", _repeats_price)),
    "supplier's framing": Feature(
        "a supplier's preference that reads prices",
        _his_preference(".preference", lambda one: one.reads_prices),
    ),
    "supplier's gamble preference": _in_words(
        "a preference that ranks whole gambles", _his_preference("", _ranks_gambles)
    ),
    "external firm": _in_words(
        "an external firm", lambda s: _external_retailers(s) or stated_at("external supplier", s)
    ),
    "two external retailers": _in_words(
        "a second external retailer", lambda s: len(_external_retailers(s)) > 1
    ),
    "ring": _found_later("matching among neighbours"),
    "unlike charges": _found_later("a system's cost that only some types pay"),
    "many types": _found_later("more than two types, or several revisions at once"),
    "large run": _found_later("a run that is slow to audit"),
    "slow repricing": _found_later("optimisers who must be solved again at every price"),
    "many games": _found_later("many different games under rules"),
    "priced mixing": _found_later("people and policies who change seats under a person's prices"),
    "missing point": _found_later("a point that failed or lacks the figure"),
    "foreseen rules": Feature(
        "retailers who foresee the rules",
        _key("foresees_rules", lambda s: any(map(s.foresees_rules, s.seats))),
    ),
    "open decision": Feature(
        "a further decision that is not fixed",
        _rule_that(lambda rule, market: any(ask.is_open for ask in rule.asks(market))),
    ),
    "unknown sales": _in_words(
        "unseen lost sales with a random yield",
        lambda s: stated_at("unseen lost sales", s) and stated_at("random yield", s),
    ),
    "long sequence": _in_words(
        "a demand sequence in a long run", lambda s: s.market.demand_sequence and stated_at("long run", s)
    ),
    "unrecorded rivals": _found_later("rivals whose orders are not in the data"),
    "several games": _found_later("means over seasons before and after a change or automation"),
    "centre on both sides": _found_later("mean demand on both sides of the Nash order"),
    "slow portrait": _found_later("paths that take far longer than the run"),
    "blended order": _found_later("partial adherence to a system"),
    "order at a rule's prices": _found_later("a learner guided by theory while a rule sets prices"),
    "no offer": _found_later("a supplier who makes no offer"),
    "unforeseen firm": _found_later("a firm whose decisions theory cannot foresee"),
    "demand follows stock": _found_later("a user's allocation under which demand follows stock"),
    "informed decision": _found_later("a rule that gives a signal and asks for a decision"),
    "signal": _found_later("a rule that gives a signal or draws prices"),
    "memory": _found_later("a rule that has a memory or follows the calendar"),
    "long memory": _found_later(f"a rule with a memory or a calendar, over more than {LONGEST_RUN} seasons"),
    "memory across phases": _found_later("a rule that remembers orders, with changes or automation"),
    "linked seasons": _found_later("optimisers whose orders change later seasons"),
    "start-up": _found_later("averages that include the first seasons of carried stock"),
}
#: Both by name. The features come first when it is gone through.
NAMED = ChainMap(CIRCUMSTANCES, FEATURES)


def stated_at(name: str, scenario: Tables) -> str | None:
    """Where a scenario states the feature of this name, for any season. None if it does not have it."""
    later = (stretch for _, stretch in scenario.stretches()) if scenario.changes else ()
    return next(filter(None, map(NAMED[name].find, (scenario, *later))), None)
