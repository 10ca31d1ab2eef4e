"""The notes that go with a run, beyond those of its theory."""

from collections.abc import Callable, Iterable

from ...agents.policy import Policy
from ...environments.market import Market
from ...environments.rules.base import Rule
from ...scenarios.compatibility import IN_RUN, set_aside
from ...scenarios.features import FEATURES, stated_at
from ...scenarios.scenario import Scenario
from ...solving.notes import listed_names
from ...solving.phases import Phases


def evidence_notes(phases: Phases) -> list[str]:
    """The notes that a fitted policy plays outside the margins and kinds of market of its data."""
    beyond: dict[str, list[str]] = {}
    if all(all(phases[k].without_rules.game.foreseeable) for k in (0, -1)):  # no fitted policy is
        return []
    features = {name: FEATURES[name].words for name in FEATURES if stated_at(name, phases.scenario)}
    for phase in phases:
        scenario, market, offer = phase.scenario, phase.game.market, phase.intended_offer
        contract = offer.contract if offer else None
        faced = market.faced(contract) if contract or not scenario.supplier else [None] * len(market)
        for seat, table in enumerate(scenario.seats):
            for policy in table.policies:
                phrases = policy.beyond_evidence(market, seat, faced[seat], features)
                beyond.setdefault(policy.label, []).extend(phrases)
    return [
        f"Policy {label!r} was not fitted to a market like this one, so its orders here are an "
        f"extrapolation. What differs: {'; '.join(dict.fromkeys(phrases))}."
        for label, phrases in beyond.items()
        if phrases
    ]


def forecast_notes(phases: Phases) -> list[str]:
    """The note that a retailer who foresees the rules meets rivals whom she must predict."""
    scenario = phases.scenario
    foresee = [seat for seat, table in enumerate(scenario.seats) if scenario.foresees_rules(table)]
    names = [scenario.names[seat] for seat in phases.forecasters() if seat in foresee] if foresee else []
    if not names:
        return []
    how = "order alike, and averages her utility over their possible orders"
    if scenario.further_decisions():
        how = "decide alike, and to stand by their mean decisions so far"
    return [
        f"Under the rules, {listed_names(names)} can only approximate a best response to rivals who must be "
        f"predicted: she takes them to {how}."
    ]


def blindness_notes(phases: Phases) -> list[str]:
    """The notes that name the policies which cannot allow for a change, a rule or the allocation."""
    scenario, game, notes = phases.scenario, phases[-1].game, []

    deciders = [
        (seat, policy)
        for phase in phases
        for seat, table in enumerate(phase.scenario.seats)
        for policy in table.deciders(phase.start)
    ]
    with_held = [(seat, one) for seat, policy in deciders for one in policy.with_held()]

    def named(policies: Iterable[tuple[int, Policy]]) -> str:
        pairs = ((scenario.names[seat], one.label) for seat, one in policies)
        names = [name if name.startswith(label) else f"{name} ({label})" for name, label in pairs]
        return listed_names(list(dict.fromkeys(names))) if names else ""

    def note(is_blind: Callable[[int, Policy], bool], reason: str) -> None:
        if names := named(pair for pair in with_held if is_blind(*pair)):
            notes.append(f"The orders of {names} {reason}.")

    def is_told(seat: int) -> bool:
        """Whether she foresees the rules, or is an optimiser whom theory's own note names."""
        is_noted = any(phase.game.optimisers[seat] for phase in phases)
        return is_noted or scenario.foresees_rules(scenario.seats[seat])

    note(
        lambda seat, policy: any(policy.outgrows_menu(phases[0].game, one.game, seat) for one in phases),
        "come from a list of choices that is fixed at the start. A change or a rule takes the game out of "
        "its range, so the best choice may not be on it. For reinforcement, ewa and q_learning, state "
        "market.order_bounds, and the bounds of any price, that cover the whole run",
    )
    if scenario.changes:
        note(
            lambda _, policy: bool(policy.chance_of_exploring(1)),
            "may not follow a change, since exploration goes on fading and does not start anew",
        )
    notes += [f"The orders of {named(who)} take no account of {money}." for money, who in _overlooked(phases)]
    if game.market.allocation.stock_draws_customers:
        note(
            lambda _, policy: policy.takes_demand_as_given,
            "are learnt with demand taken as given, though here stock draws customers. "
            "The policies share_gradient, bandit, reinforcement and ewa allow for that",
        )
    if game.rules is None:
        return notes
    note(
        lambda seat, policy: policy.guide == "theory" and not is_told(seat),
        "rest on what is best in the market without its rules. Set foresees_rules = true to have that "
        "take the rules into account",
    )
    closing = [rule for rule in game.rules.listed if _acts_on_orders(rule, game.market)]
    if paying := [rule for rule in closing if not rule.carries_stock]:
        note(
            lambda _, policy: policy.guide == "demand",
            "are learnt from demand, not from profit. They cannot allow for what an order brings "
            f"through these rules: {_labels(paying)}",
        )
    if closing and not phases.failure_of_rules and game.rules.link_seasons:
        note(
            lambda _, policy: policy.guide == "payoffs",
            "are learnt one season at a time. They cannot allow for effects on later seasons "
            f"through these rules: {_labels(closing)}",
        )
    if scenario.carries_stock:
        note(
            lambda _, policy: policy.overlooks_stock,
            "take no account of the stock that is on hand or on order, so stock can pile up. "
            "Optimisers and the policies base_stock and supply_line allow for it",
        )
    for ask in (ask for ask in scenario.asks if ask.is_open):
        if names := named(pair for pair in deciders if not pair[1].may_answer(ask.name)):
            notes.append(
                f"The decision {ask.name!r} is left at its default by {names}. "
                "Optimisers and the policies gradient, share_gradient and ewa choose it. "
                "So does q_learning, if its key `decisions` lists it."
            )
    return notes


def _overlooked(phases: Phases) -> Iterable[tuple[str, list[tuple[int, Policy]]]]:
    """Each part of the payoffs that some orders take no account of, with those seats and policies."""
    found: dict[str, list[tuple[int, Policy]]] = {}
    for phase in phases:
        scenario, market = phase.scenario, phase.game.as_decided
        faced, censored = market.faced(scenario.build_contract()), scenario.market.feedback == "sales"
        for seat, table in enumerate(scenario.seats):
            for policy in (one for decider in table.deciders(phase.start) for one in decider.with_held()):
                if money := policy.overlooked_money(market, seat, faced[seat], censored):
                    found.setdefault(money, []).append((seat, policy))
    return found.items()


def _acts_on_orders(rule: Rule, market: Market) -> bool:
    """Whether it acts once the orders are placed, other than to carry out the decisions that it asks for."""
    return rule.acts("after_orders", "after_demand") or (rule.acts("before_demand") and not rule.asks(market))


def _labels(parts: Iterable[Policy | Rule]) -> str:
    return listed_names(list(dict.fromkeys(part.label for part in parts)))


def _treatment_notes(scenario: Scenario) -> list[str]:
    """The notes that name the built-in policies which were not made for a treatment."""
    policies = [
        held
        for table in scenario.retailers
        for held in table.policies_with_held
        if held.is_built_in() and held.guide not in (None, "nothing")
    ]
    notes = []
    if scenario.market.feedback == "forgone" and policies:
        notes.append(
            f"Showing forgone payoffs changes no order of {_labels(policies)}. Built-in policies that use "
            "them work them out from demand, and a policy of your own can read seen.last_forgone."
        )
    if scenario.market.order_menu and (rounded := [one for one in policies if not one.chooses_on_menu]):
        notes.append(
            f"The orders of {_labels(rounded)} are moved to the nearest on the menu. A rule that takes small "
            "steps may then never leave its first order."
        )
    return notes


def run_notes(scenario: Scenario) -> list[str]:
    notes = set_aside(IN_RUN, scenario)
    share_laboratories = scenario.laboratories is not None and scenario.laboratories < scenario.replications
    if share_laboratories and stated_at("laboratories", scenario):
        notes.append(
            f"Replications share laboratories, of which there are {scenario.laboratories:,}. The intervals "
            "leave out the luck of which were drawn."
        )
    if scenario.market.demand_sequence is not None:
        notes.append(
            "All replications share one demand sequence. The intervals leave out demand's randomness, "
            "and theory is the expectation over the distribution, not over this sequence."
        )
    has_past = stated_at("autocorrelation", scenario) or stated_at("loyalty", scenario)
    if has_past and scenario.market.cohort > 1:
        notes.append(
            "Past demand and customer bases stay with the shops, so a subject who is rematched meets the "
            "past of whoever ran her shop before. With rematching within seats, only the first seat's "
            "subjects keep their shops, so do not compare the seats."
        )
    if stated_at("redrawn demand", scenario) and stated_at("listed demand", scenario):
        notes.append("A rule draws demand anew from the listed demands, so the retailers meet other ones.")
    notes += _treatment_notes(scenario)
    trials = scenario.supplier.policy.trial_offers() if scenario.supplier else 0
    if scenario.burn_in < trials * scenario.market.standing_orders:
        notes.append(
            f"The supplier tries out prices for up to {trials} offers, and "
            "the averages include some of them. Raise burn_in to see where he settles."
        )
    guides = {one.guide for table in scenario.retailers for one in table.policies}
    if trials and (scenario.carries_stock or guides & {"payoffs", "experience"}):
        notes.append(
            "The supplier judges each price by the orders of that season. Here they also follow earlier "
            "prices, through stock or learning, so he may not settle at the best price to keep."
        )
    if trials and scenario.changes:
        notes.append(
            f"The supplier starts his {trials} trials anew when a change alters the prices or his terms, and "
            "the averages may include them. After any other change, such as one of demand, he does not, so "
            "his price may no longer be the best."
        )
    for k, retailer in enumerate(scenario.retailers):
        for path, trait in retailer.population.items():
            if trait.cut_off > 1e-3:
                notes.append(
                    f"retailers.{k}.{path} is drawn from its distribution truncated to the allowed values "
                    f"({trait.parameter.allowed}), which leaves out {trait.cut_off:.1%} of it."
                )
    return notes
