"""From a scenario to its game: what theory can foresee of each retailer, with her noise and her system."""

from dataclasses import replace

from ..agents.policy import Policy, foreseen_player, has_method
from ..errors import InputError, check_known
from ..scenarios.retailer_table import RetailerTable
from ..scenarios.scenario import Scenario
from ..theory.equilibria.game import Game
from ..theory.players import UNBIASED, Blend, Foreseen, Player
from ..theory.sampled.rules import Rules


def _manager(retailer: RetailerTable) -> Foreseen | None:
    """What theory foresees of her own policy, without her system.

    It foresees nothing of a population, or of any noise other than an optimiser's logit choice.
    """
    if retailer.manager_varies:
        return None
    player, noise = foreseen_player(retailer.policy), retailer.noise
    if len(noise) == 1 and noise[0].logit_temperature and player and player.optimiser:
        return replace(player.optimiser, temperature=noise[0].logit_temperature)
    return None if noise else player


def as_player(retailer: RetailerTable, season: int) -> Foreseen | None:
    """The retailer as theory sees her in a season, or None if it cannot foresee her order."""
    manager, weight = _manager(retailer), retailer.weight_on_system(season)
    if retailer.system is None or weight == 0:
        return manager
    if retailer.adherence_varies:
        return None
    system = None if retailer.system_varies else foreseen_player(retailer.system)
    if weight == 1 or system is None:
        return system
    return None if manager is None else Blend(manager, system, weight)


def _stand_in(policy: Policy) -> Foreseen:
    """What a supplier takes a policy for: what theory foresees, or else an optimiser with its biases."""
    return foreseen_player(policy) or policy.as_optimiser() or UNBIASED


def _without_reacting(player: Player) -> Player:
    """A blend can be solved only if its parts neither react to real orders nor choose at random."""
    reasoning = "naive" if player.reasoning == "aware" else player.reasoning
    return replace(player, reasoning=reasoning, temperature=None)


def as_supplier_expects(retailer: RetailerTable, season: int) -> Foreseen:
    """As `as_player`, with a stand-in for whatever theory cannot foresee."""
    manager, weight = _manager(retailer) or _stand_in(retailer.policy), retailer.weight_on_system(season)
    if retailer.system is None or weight == 0:
        return manager
    system = _stand_in(retailer.system)
    if weight == 1:
        return system
    return Blend(manager, system, weight).changed(_without_reacting)


def _is_beyond_theory(scenario: Scenario, season: int, table: RetailerTable, hers: Foreseen) -> bool:
    """Whether `hers`, theory's view of a retailer, is wrong under the market's rules.

    It is if she makes a further decision in a way of her own. It also is if stock is carried and her order is
    fixed, since theory would take that order for a level to order up to.
    """
    names = scenario.further_decisions()
    has_own_answers = any(has_method(one, name) for one in table.policies_with_held for name in names)
    if has_own_answers or (names and not hers.has_known_answers):
        return True
    orders_up_to = all(policy.orders_up_to for policy in table.deciders(season))
    return scenario.carries_stock and not (hers.optimiser or orders_up_to)


def supplier_answers(scenario: Scenario) -> list[str]:
    """The further decisions that the supplier's policy makes in its own way, which theory cannot foresee."""
    his = scenario.supplier.policy if scenario.supplier else None
    return [name for name in scenario.further_decisions("supplier") if his and his.may_answer(name)]


def check_stated_answers(scenario: Scenario) -> None:
    """Raises InputError if a retailer states a fixed answer that no rule asks for, or one out of bounds."""
    bounds = {ask.name: ask.bounds for ask in scenario.asks if ask.of == "retailers"}
    for k, table in enumerate(scenario.retailers):
        stated = [foreseen_player(policy) for policy in table.policies if policy.is_built_in()]
        for name, value in (pair for one in stated if one for pair in one.answers):
            key = f"retailers.{k}.decisions.{name}"
            check_known(name, bounds, f"{key} is no decision that market.rules ask for")
            if not bounds[name][0] <= value <= bounds[name][1]:
                raise InputError("{} ({:g}) must be from {:g} to {:g}".format(key, value, *bounds[name]))


def _ignoring_rules(player: Player) -> Player:
    return replace(player, ignores_rules=True)


def _foreseeing_rules(player: Player) -> Player:
    """One who reasons solo never looks at the rules, so a naive reasoner takes her place."""
    reasoning = "naive" if player.reasoning == "solo" else player.reasoning
    return replace(player, reasoning=reasoning, ignores_rules=False)


def _under_rules(
    scenario: Scenario, season: int, table: RetailerTable, hers: Foreseen | None
) -> Foreseen | None:
    """`hers`, theory's view of a retailer, under any rules; or None if her decisions are then beyond theory.

    She ignores the rules, unless the scenario has her foresee them.
    """
    if hers is None or not scenario.market.rules:
        return hers
    if _is_beyond_theory(scenario, season, table, hers):
        return None
    return hers if scenario.foresees_rules(table) else hers.changed(_ignoring_rules)


def _in_his_mind(scenario: Scenario, season: int, table: RetailerTable, rules: Rules | None) -> Foreseen:
    """What the supplier takes a retailer for, under the `rules` that he foresees.

    Theory has no order for one who follows the prices that a rule sets in each season. He takes her to keep
    the one order that is best over all those prices.
    """
    hers = _under_rules(scenario, season, table, as_supplier_expects(table, season))
    if hers is None:
        hers = UNBIASED if scenario.foresees_rules(table) else _ignoring_rules(UNBIASED)
    return hers.changed(_foreseeing_rules) if rules and rules.set_prices else hers


def game_of(scenario: Scenario, season: int, rules: Rules | None = None) -> Game:
    """The retailers' game in a season. One who is indifferent orders as a strategic supplier would wish."""
    largest = scenario.supplier is not None and scenario.supplier.policy.anticipates
    players = tuple(_under_rules(scenario, season, one, as_player(one, season)) for one in scenario.seats)
    if supplier_answers(scenario):  # theory foresees neither those nor the retailers' responses to them
        players = (None,) * len(players)
    return Game(scenario.build_market(), players, largest, rules=rules)


def game_in_his_mind(scenario: Scenario, season: int, game: Game) -> Game:
    """The game that the supplier takes the retailers to play, with stand-ins for those he cannot foresee."""
    if scenario.supplier is None:
        return game
    if not scenario.foresees_rules():
        game = game.unforeseeing
    if not all(game.foreseeable):
        stand_ins = tuple(_in_his_mind(scenario, season, table, game.rules) for table in scenario.seats)
        game = replace(game, players=stand_ins)
    return scenario.supplier.policy.view().imagined(game)
