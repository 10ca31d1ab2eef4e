"""What the page tells a player: the rules before the game, and the findings after it."""

import math

import numpy as np

from ..reports.formatting import estimate
from .debrief import Debrief, Estimate
from .game import Game


def amount(value: float, scale: float | None = None) -> str:
    """A number for reading aloud: to four digits of `scale`, which is the number itself by default."""
    if math.isnan(value):
        return ""
    size = abs(value if scale is None else scale)
    decimals = min(max(3 - math.floor(math.log10(size)), 0), 10) if size > 0 else 0
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if scale is None and "." in text else text


def _competition(game: Game) -> list[str]:
    rivals = len(game.scenario.seats) - 1
    if not rivals:
        return []
    said = [f"You have {'one rival' if rivals == 1 else f'{rivals} rivals'}. You all order at the same time."]
    return [*said, *game.seen.market.allocation.in_words(game.seat)]


def rules(game: Game) -> list[str]:
    """The rules as they stand for her in the open season."""
    scenario, seen = game.scenario, game.seen
    market, prices = scenario.market, seen.prices
    demand = scenario.seats[game.seat].demand or market.demand
    whose = "Your own" if market.sharing.own_demands else "The whole market's"
    leftover = f"brings {amount(prices.salvage)}" if prices.salvage > 0 else "is worth nothing"
    leftover = f"costs {amount(-prices.salvage)} more" if prices.salvage < 0 else leftover
    said = [
        f"A unit costs you {amount(float(prices.cost))} and brings {amount(prices.price)} if you sell it. "
        f"A leftover {leftover}, and cannot be kept.",
        f"{whose} demand each season is {demand.in_words()}.",
        *_competition(game),
    ]
    if prices.shortage_penalty:
        unseen = " The profit shown leaves this out until the end." * seen.censored
        said.append(f"Each customer that you turn away costs you {amount(prices.shortage_penalty)}.{unseen}")
    if seen.censored:
        said.append("You see your sales, but not the customers that you turn away.")
    if scenario.supplier:
        said.append("The supplier sets these terms. Order 0 to decline them.")
        if seen.market.supply.support != (1, 1):
            share = scenario.supplier.yield_rate.in_words()
            said.append(f"The share of an order that arrives is {share}. You pay only for what arrives.")
    if market.standing_orders > 1:
        said.append(f"Each order stands for {market.standing_orders} seasons.")
    if market.order_bounds or market.whole_orders:
        span = " from {:g} to {:g}".format(*market.order_bounds) if market.order_bounds else ""
        said.append(f"Order {'a whole' if market.whole_orders else 'any'} number{span}.")
    return said


def _interval(value: Estimate) -> tuple[str, str]:
    mean, span = estimate(*value)
    if span == "no spread":
        return amount(value[0]), "It did not vary, so it has no interval."
    return (mean, f"95% interval {span}.") if span else (amount(value[0]), "One decision gives no interval.")


def findings(found: Debrief) -> list[dict[str, str]]:
    """The debrief's cards, each a title, a figure and what it means."""
    (bias, bias_span), (pull, pull_span) = _interval(found.bias), _interval(found.pull_to_centre)
    _, low, high = found.bias
    verdict = "too much" if low > 0 else "too little" if high < 0 else ""
    verdict = f"You ordered {verdict}." if verdict else "These seasons show no clear bias."
    optimum = float(np.nanmean(found.optimum))
    ends = f"0 is the optimum ({amount(optimum)}); 1 is the centre ({amount(found.centre)})"
    pull_text = f"{ends}, which meets your own mean demand. {pull_span}"
    if math.isnan(found.pull_to_centre[0]):
        pull, pull_text = "undefined", "The optimum is the order that meets mean demand."
    hers, automated = float(found.profits.sum()), float(found.automated_profits.sum())
    cards = [
        ("Your bias", bias, f"Units a season, against the optimum. {verdict} {bias_span}"),
        ("Pull to centre", pull, pull_text),
        ("You earned", amount(hers), f"An automated orderer earns {amount(automated)} on the same demand."),
        (
            "Luck aside",
            amount(found.expected_profit),
            f"Your orders' expected profit a season. The optimum's is {amount(found.best_expected_profit)}.",
        ),
    ]
    return [dict(zip(("title", "figure", "text"), card, strict=True)) for card in cards]
