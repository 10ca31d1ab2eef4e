"""A language model in the supplier's seat."""

from typing import Any

from ...environments.arrays import Quantities
from ...files.numbers import amount
from ..briefing import Briefing, demand_in_words
from ..supplier_policies import SupplierObservation, SupplierPolicy
from .asking import Asking, seat_of
from .prompts import Decision


def _instructions(seen: SupplierObservation, decision: Decision) -> list[str]:
    """The public rules. He is not told the retailers' policies."""
    market, contract, seat = seen.market, seen.contract, seat_of(seen.memory)
    assert market is not None
    said = [
        f"A unit costs you {amount(contract.cost)} to make. Each season you set one wholesale price, from "
        f"{decision.low:g} to {decision.high:g}. Each retailer then orders, or declines.",
    ]
    terms = {key: value for key, value in contract.terms().items() if key != "wholesale_price"}
    if contract.label != "wholesale":
        listed = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in terms.items())
        said.append(f"{contract.summary()} Terms: {listed}.")
    for k, own in enumerate(market.prices):
        said.append(f"Retailer {k + 1} sells a unit for {amount(float(own.price))}.")
        said.append(demand_in_words(market, k, "Her own"))
    if len(market) > 1:
        said += [f'Retailer 1 is told: "{" ".join(market.allocation.in_words(0))}"']
    if market.supply.support != (1, 1):
        said.append(f"On average {market.supply.mean:.0%} of an order arrives, and only that is paid for.")
    if seat.standing_orders > 1:
        said.append(f"Each price and order stands for {seat.standing_orders} seasons.")
    return said + [f'The retailers are told: "{rule.in_words()}"' for rule in seat.rules]


class LanguageModelSupplier(Asking, SupplierPolicy, name="llm"):
    """Asks a language model for each season's wholesale price. It is told the rules and his history."""

    replaceable = True

    def price(self, seen: SupplierObservation) -> Quantities:
        decision = Decision("price", *(float(f"{end:g}") for end in seen.price_range))
        instructions, seasons = _instructions(seen, decision), seen.memory.get("seasons", [])

        def row(k: int, season: int, price: Any, orders: Any, profit: Any) -> dict[str, Any]:
            return {"season": season, "price": price[k], "orders": orders[:, k].tolist(), "profit": profit[k]}

        briefings = [Briefing(instructions, [row(k, *past) for past in seasons]) for k in range(seen.size)]
        return self.ask("supplier", briefings, decision, seen)[0]

    def learn(self, seen: SupplierObservation) -> None:
        past = seen.season - 1, seen.last_price, seen.last_orders, seen.last_profit
        seen.memory.setdefault("seasons", []).append(past)
