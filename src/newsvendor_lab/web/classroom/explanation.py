"""Why the optimum is what it is, in words for a class."""

import numpy as np

from ...environments.accounts import critical_fractile
from ...files.reading.numbers import amount
from ..play.review import Part, Review
from ..views import money


def why_the_optimum(found: Review, part: Part) -> list[str]:
    """The argument at the margin, with the figures of the first decision that a student made in a part."""
    t, k = np.argwhere(part.decisions.T)[0]
    seen, rules = found.retailers[k].views[t], found.scenario.market.rules
    if found.answers:
        return [
            "One more unit pays while its chance of selling, times what a sale brings, is above its cost. "
            f"So the best order depends on the {' and '.join(found.answers)} that goes with it."
        ]
    market, underage, overage = seen.market, float(seen.prices.underage), float(seen.prices.overage)
    said, when = [], ""
    contracts = {season.contract for other in found.players for season in other.seasons}
    if found.scenario.changes or rules or len(contracts) > 1:
        when = f"Take season {t + 1}, at a unit cost of {money(float(seen.prices.cost))}. "
    if underage <= 0:
        return [
            f"{when}A unit costs at least what selling it brings, so the less that is ordered the better."
        ]
    fractile = float(critical_fractile(underage, overage))
    said.append(
        f"{when}A unit too few loses {money(underage)}, and a unit too many loses {money(overage)}. "
        f"So one more unit pays while its chance of selling is above {1 - fractile:.0%}. Put the other way, "
        f"stock should cover demand in {money(underage)} / ({money(underage)} + {money(overage)}) = "
        f"{fractile:.0%} of seasons: the critical fractile."
    )
    if seen.prices.has_extra_payment:
        said.append(
            "The contract adds a payment to these prices. It can move the optimum from that fractile, "
            "even to ordering nothing."
        )
    if rules:
        told = " ".join(rule.in_words() for rule in rules)
        said.append(f"That argument leaves out the market's rules, and the optimum allows for them. {told}")
    has_yield, has_rivals = market.has_yield, len(market) > 1
    if has_yield:
        said.append("Only part of an order arrives, so the optimum allows for what will be missing.")
    if has_rivals and market.allocation.by_stock_share:
        said.append("Here stock also wins customers from rivals, so the optimum lies above that fractile.")
    elif has_rivals and not market.allocation.spills:
        said.append(
            "Here the demand that you meet depends on everybody's stock, and the optimum allows for that."
        )
    elif has_rivals and market.allocation.shares.any():
        said.append(
            "Demand includes the customers whom rivals turn away: the less they stock, the more you should."
        )
    if has_rivals:
        said.append("At the Nash order, each retailer's order is the optimum against the others'.")
    else:
        optimum, centre = amount(found.optimum[k, t]), amount(found.centres[k, t] * market.supply.mean)
        said[0] += f" The best order allowed is {optimum}, and mean demand is {centre}."
    return said
