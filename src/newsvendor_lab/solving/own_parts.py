"""Finds the beliefs and preferences that a user wrote, wherever a scenario holds them, and checks them."""

from collections.abc import Iterator

from ..agents.policy import Policy, foreseen_player
from ..environments.market import Market
from ..parts.registry import Part
from ..parts.settings import Settings
from ..scenarios.scenario import Scenario
from ..theory.assumptions import check_belief, check_preference
from ..theory.players import Beliefs, Preferences


def _own_parts(holder: object) -> Iterator[Beliefs | Preferences]:
    if isinstance(holder, Beliefs | Preferences):
        if not (isinstance(holder, Part) and holder.is_built_in()):
            yield holder
        return
    if isinstance(holder, Policy) and not holder.is_built_in() and (foreseen := foreseen_player(holder)):
        for player in foreseen.optimisers:
            yield from _own_parts(player.belief)
            yield from _own_parts(player.preference)
    if isinstance(holder, Settings):
        for name in type(holder).model_fields:
            yield from _own_parts(getattr(holder, name))


def check_own_parts(scenario: Scenario, market: Market) -> None:
    """Tries each part on the demand and the prices of its holder. Raises PolicyError if one is unsound."""
    allocation, checked = market.allocation, set()
    for seat, holder in [*enumerate(scenario.seats), (0, scenario.supplier)]:
        for part in _own_parts(holder):
            if id(part) in checked:
                continue
            checked.add(id(part))
            if isinstance(part, Preferences):
                own_prices, contract = market.prices[seat], scenario.build_contract()
                prices = contract.faced(own_prices).per_unit if contract else own_prices
                check_preference(part, allocation.source(seat), prices)
                continue
            rivals = {
                allocation.source(other) for other in range(len(market)) if allocation.share(other, seat)
            }
            own = allocation.source(seat)
            check_belief(part, own, own.mean, own=True)
            for demand in () if allocation.by_stock_share else rivals:
                check_belief(part, demand, demand.mean, own=False)
