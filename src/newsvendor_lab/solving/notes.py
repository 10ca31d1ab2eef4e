"""The cautions that go with a solution or a run."""

import json
from collections.abc import Callable, Mapping, Sequence

from ..agents.policies.learners import leaves_stated_range
from ..agents.suppliers.policies import SupplierPolicy
from ..parts.notes import announce
from ..scenarios.compatibility import BENCHMARKS, withheld
from ..scenarios.features import stated_at
from ..scenarios.scenario import Scenario
from ..theory.equilibria.first_best import FirstBest
from ..theory.equilibria.game import Game
from ..theory.equilibria.profiles import Decision
from ..theory.numerics.accuracy import TOLERANCE
from ..theory.supplier.stackelberg import Offer
from .foresight import supplier_answers

#: A scenario that lists its demands can be too long for a cell of a table.
_LONGEST_PLACE = 2000


def listed_names(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def announce_notes(scenario: Scenario, notes: Callable[[], list[str]]) -> None:
    """Tells any study that is being made of these notes, and of the scenario in which they arose."""

    def place() -> str:
        return json.dumps(scenario.to_dict(), default=str, ensure_ascii=False)[:_LONGEST_PLACE]

    announce(place, notes, scenario.names)


def withheld_benchmarks(scenario: Scenario, game: Game) -> list[str]:
    """The reasons, if any, why a game has no Nash benchmark and no first best."""
    is_informed = game.rules is not None and game.rules.inform_decisions
    return withheld(BENCHMARKS, scenario, {"informed decision"} if is_informed else ())


def no_nash_notes(error: Exception) -> list[str]:
    return [f"There is no Nash benchmark: {error}."]


def _percent(error: float) -> str:
    return f"{float(f'{100 * error:.2g}'):g}%"


def error_notes(errors: Mapping[str, float]) -> list[str]:
    """How far to trust the kinds of figure whose relative `errors` are above the tolerance."""
    rough = [f"{name} {_percent(error)}" for name, error in errors.items() if error > TOLERANCE]
    if not rough:
        return []
    return [f"Theory could not be computed to {_percent(TOLERANCE)}. Estimated errors: {', '.join(rough)}."]


def division_notes(error: float) -> list[str]:
    if error <= TOLERANCE:
        return []
    return [
        f"Each retailer's part of the first best's order is known only to {_percent(error)} of the total."
    ]


def equilibrium_notes(others: list[list[float]]) -> list[str]:
    """That one of several equilibria was picked, and which the `others` are."""
    if not others:
        return []
    shown = "; ".join("(" + ", ".join(f"{order:.6g}" for order in orders) + ")" for orders in others[:4])
    more = f", and {len(others) - 4} more in other_equilibria" if len(others) > 4 else ""
    return [
        "There are several equilibria. The one reported is the most even found, and may turn on who is "
        f"listed first. Others, in the game as the retailers see it: {shown}{more}."
    ]


def circling_notes(share: float) -> list[str]:
    """That best responses never settle, but circle within a `share` of the decisions."""
    if not share:
        return []
    return [
        f"No exact equilibrium was found: best responses circle within {_percent(share)} of these decisions. "
        "A solution's deviation_gain says how much a retailer could still gain."
    ]


def start_notes(start: int) -> list[str]:
    """The note that a solution holds for only a part of the run."""
    if start == 1:
        return []
    return [f"Theory follows each change and automation; this holds from season {start}."]


def _bound_note(term: str, offer: Offer, supplier: SupplierPolicy) -> str:
    """That a term sits on a bound: one that the scenario sets, or the game's own limit on the price."""
    assert offer.contract is not None
    if term != "wholesale_price" or offer.contract.wholesale_price in supplier.chosen_terms().get(term, ()):
        return f"The supplier's choice of {term} sits on a bound."
    return (
        "The supplier's choice of wholesale_price sits on a bound of the game itself: it must be above what "
        "a leftover fetches and, unless `choose` says otherwise, at most what a sale is worth."
    )


def _range_notes(scenario: Scenario, game: Game, decisions: Sequence[Decision | None]) -> list[str]:
    """Without stated bounds, logit choice stays within demand's range. This names those whom that may hinder.

    Theory shows it for an optimiser. For any other, it is enough that a rule can move demand.
    """
    if scenario.market.order_bounds or scenario.market.order_menu:
        return []
    demand_moves = leaves_stated_range(game) or bool(stated_at("open decision", scenario))

    at_top, at_bottom, unforeseen = list[str](), list[str](), list[str]()
    for name, table, decision in zip(scenario.names, scenario.seats, decisions, strict=True):
        if decision and (hers := decision.strategy):
            likeliest = hers.probabilities.argmax()
            if 0 < likeliest == len(hers.grid) - 1:
                at_top.append(name)
            elif likeliest == 0 and hers.grid[0] > hers.width:
                at_bottom.append(name)
        elif decision is None and demand_moves and any(noise.logit_temperature for noise in table.noise):
            unforeseen.append(name)
    findings = (
        (at_top, "presses against the top of demand's range", "larger"),
        (at_bottom, "presses against the bottom of demand's range", "smaller"),
        (unforeseen, "stays within demand's range, though a rule can move demand out of it", "other"),
    )
    return [
        f"The logit choice of {listed_names(names)} {finding}. "
        f"Set market.order_bounds to allow {other} orders."
        for names, finding, other in findings
        if names
    ]


def solution_notes(
    scenario: Scenario, game: Game, offer: Offer | None, decisions: Sequence[Decision | None]
) -> list[str]:
    """What is odd about the retailers' `decisions` and the supplier's `offer`, and what theory lacks."""
    names, notes = scenario.names, []
    players = {d.seat: d.player for d in decisions if d and d.player and d.player.reasoning == "aware"}
    declines = {d.seat: d.declined for d in decisions if d}
    if any(len({declines[seat] for seat in seats}) > 1 for seats in game.alike(players)):
        notes.append(
            "There are several equilibria: only some alike retailers can accept; the first listed do."
        )
    notes += _range_notes(scenario, game, decisions)
    unknown = [name for name, known in zip(names, game.foreseeable, strict=True) if not known]
    if unknown:
        causes = "learning, noise or a population"
        if game.rules and game.rules.set_prices:
            causes = f"each season's prices, {causes}"
        if game.rules and game.rules.always_foreseen:
            causes = f"decisions that theory does not know, {causes}"
        notes.append(f"Theory has no order for {listed_names(unknown)}: it depends on {causes}.")
    if scenario.supplier and offer is None:
        notes.append("Theory has no terms for a supplier who prices season by season.")
    return notes + (offer_notes(scenario, offer, unknown) if offer else [])


def offer_notes(scenario: Scenario, offer: Offer, unknown: Sequence[str] = ()) -> list[str]:
    """How the supplier came to his `offer`. Theory cannot foresee the retailers who are `unknown`."""
    assert scenario.supplier is not None
    his, notes = scenario.supplier.policy, []
    if offer.lottery:
        notes.append("The supplier's price is noisy. Each figure is a mean over his prices.")
    if len(his.chosen_terms().keys() - {"wholesale_price"}) > 1:
        notes.append("The supplier's terms come from a heuristic search, whose error is not in the estimate.")
    if found := offer.simulated:
        notes.append(
            f"The supplier chose his terms on {found.replications:,} simulated replications of his own, and "
            f"expects {found.profit:.4g} ± {found.margin:.2g} from them (95%). Another sample would move the "
            "terms a little, which no other error or interval covers."
        )
    if unknown and his.anticipates and not (his.view().naive or his.is_empirical):
        notes.append(
            f"The supplier cannot foresee {listed_names(unknown)}. He prices as if there were no noise "
            "but logit, a population had its median parameters, and a learner were an aware optimiser "
            'with her biases. With reasoning = "empirical" he prices against what they really do.'
        )
    if offer.contract is None:
        notes.append("No terms that a retailer accepts earn the supplier a profit, so he makes no offer.")
    notes += [_bound_note(term, offer, his) for term in offer.binding_bounds]
    if offer.skipped:
        notes.append("The supplier passed over prices at which the retailers have no pure equilibrium.")
    if offer.runner_up is not None:
        notes.append(
            f"The supplier's profit has another peak, near a wholesale price of {offer.runner_up:.4g}, which "
            "is too close in height to be told apart. The error does not cover his choice between them."
        )
    return notes


def rule_notes(scenario: Scenario, game: Game) -> list[str]:
    """Who ignores the market's rules, and what kind of equilibrium there is under them."""
    if game.rules is None:
        return []
    seated = zip(scenario.names, game.optimisers, strict=True)
    blind = [name for name, players in seated if not all(player.foresees_rules for player in players)]
    if scenario.supplier and scenario.supplier.policy.anticipates and not scenario.foresees_rules():
        blind.append("the supplier")
    ignored = [rule.label for rule in game.rules.listed if not rule.is_always_foreseen(game.market)]
    notes, kinds = [], ", ".join(dict.fromkeys(ignored))
    if blind and game.unforeseeing is not game:
        notes.append(
            f"The decisions of {listed_names(blind)} are those of the market without its rules ({kinds}), "
            "and their profits are those that the rules then bring. Set foresees_rules = true to have "
            'optimisers take the rules into account, unless their reasoning is "solo".'
        )
    if any(rule.hides_a_draw for rule in game.rules.listed):
        notes.append(
            "Theory averages over the hidden parameter, and its firms and its planner never learn it: they "
            "decide alike in every replication. A firm that learns it from demand can earn more than they do."
        )
    if game.rules.start_up is not None:
        has_lead_time = game.as_decided.covers > 1
        lead_time = " With a lead time, other ways of ordering can do a little better." * has_lead_time
        notes.append(
            "Theory gives the equilibrium among levels that the retailers order up to, with long-run "
            f"figures. A run is taken to reach them after {game.rules.start_up} seasons.{lead_time}"
        )
    elif not game.rules.are_steady:
        horizon, last = game.rules.horizon, game.rules.seasons[-1]
        cut = f" It plays no further, though the run has {last:,}." if horizon[-1] < last else ""
        notes.append(
            "A rule has a memory or follows the calendar, so theory gives the equilibrium among standing "
            "orders: the same decisions in every season. A firm that reacts from season to season may do "
            f"better. Theory averages over seasons {horizon[0]} to {horizon[-1]}.{cut}"
        )
    elif game.rules.leave_seasons_untried:
        notes.append(
            f"Theory takes all seasons to be alike, because the first {game.rules.trial_length:,} and the "
            "last are. It has not tried the rules in the others."
        )
    return notes


def answer_notes(scenario: Scenario, game: Game, decisions: Sequence[Decision | None]) -> list[str]:
    """The further decisions that sit on a bound, or that theory takes to stand or leaves at their default."""
    notes, decided = [], game.further_decisions(decisions)
    choosers = [one.seat for one in decisions if one and one.player and not one.declined]
    for ask in game.asks:
        if ask.of == "supplier":
            taken = f"takes the supplier's {ask.name} to be its default, {ask.default_of(0):g}"
            is_his = ask.name in supplier_answers(scenario)
            notes.append(
                f"Theory cannot foresee the supplier's {ask.name}." if is_his else f"Theory {taken}."
            )
            if game.rules and not game.rules.inform_decisions:
                notes[-1] += f" The Nash benchmark {taken}." * is_his
                notes[-1] += " Only the planner of the first best chooses it."
            continue
        bound = [scenario.names[seat] for seat in choosers if decided[ask.name][seat] in ask.bounds]
        if bound and ask.bounds[0] < ask.bounds[1]:
            notes.append(f"The best {ask.name} of {listed_names(bound)} sits on a bound.")
    rules = game.rules  # where they are not steady, `rule_notes` has warned of standing orders
    has_signals = rules and rules.give_signals and (game.asks or rules.are_steady)
    if rules and has_signals and (choosers or not rules.inform_decisions):
        notes.append(
            "In theory, and for optimisers, each decision is the same whatever signals a rule gives. "
            "Firms that react to them may do better, even than the first best."
        )
    return notes


def planner_notes(scenario: Scenario, best: FirstBest) -> list[str]:
    """The further decisions of the first best that sit on a bound, and any shop that it leaves empty."""
    names, notes = scenario.names, []
    for ask in scenario.asks if best.decisions else ():  # a first best that is withheld has none
        bound = [name for name, x in zip(names, best.decisions[ask.name], strict=True) if x in ask.bounds]
        if bound and ask.bounds[0] < ask.bounds[1]:
            whose = listed_names(bound) if ask.of == "retailers" else "the supplier"
            notes.append(f"In the first best, the {ask.name} of {whose} sits on a bound.")
    empty = [name for name, order in zip(names, best.orders, strict=True) if order < 1e-3 * best.total_order]
    if notes and empty:
        notes.append(
            f"The planner stocks nothing at {listed_names(empty)}. Customers who spill over from there buy "
            "on the terms of the shop that serves them, whatever those are."
        )
    return notes
