"""A player's own debrief. It is the same in the dashboard and in a class. `review.py` has its figures."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...analysis.measures import known_mean
from ...environments.arrays import Array
from ...files.reading.numbers import amount
from ...reports.formatting import estimate
from .. import views
from ..charts import chart, colour, dots, guide, line
from ..views import Block, card, money
from .forgone_profits import SAMPLED_SEASONS
from .play_page import history_table
from .players import RetailerPlayer
from .review import Estimate, Part, Review

Card = dict[str, str]


def known_cards(cards: list[Card]) -> Block:
    """The cards whose figure is known."""
    return views.cards([entry for entry in cards if entry["figure"]])


def interval_in_words(value: Estimate, part: Part, too_few: str, least: float = -math.inf) -> str:
    """The interval of a number of units, or why there is none.

    One that is wider than demand's spread, or that reaches below the `least` possible, tells nothing.
    """
    _, low, high = value
    if high - low <= 1e-9 * part.spread:
        return "It did not vary, so it has no interval."
    is_useful = high - low <= part.spread and low >= least
    return f"95% interval {estimate(*value)[1]}." if is_useful else f"{too_few} for a useful interval."


def theory_cards(review: Review, mean: Callable[[Array], float]) -> list[Card]:
    """The decisions of rational retailers. `mean` takes each from its seasons."""
    if len(review.scenario.seats) > 1:
        title, words = "Nash", "If every retailer were rational"
    else:
        title, words = "Theory", "What a rational retailer does"
    if review.scenario.carries_stock:
        words += ", with one level, in the long run"
    elif review.scenario.market.rules:
        words += ", with one plan for all seasons"
    return [
        card(title if name == "order" else f"{title}: {name}", mean(values), f"{words}.")
        for name, values in review.nash.items()
    ]


def method_in_words(review: Review) -> list[Block]:
    """Why any figure is left out, and what the optimum is."""
    said, table = list(dict.fromkeys(review.reasons)), review.scenario.market
    if not np.isnan(review.optimum).all():
        said.append("The optimum has the highest expected profit at each season's terms and rivals' orders.")
        if review.answers:
            said[-1] += f" It is the best order for the {' and '.join(review.answers)} that was really set."
        if table.standing_orders > 1:
            said[-1] += " It stands for as many seasons as an order does."
            said[-1] += " It allows for all that the rules showed in each of them." * bool(table.rules)
        if any(rule.hides_a_draw for rule in table.rules):
            said[-1] += " It is that of somebody who knows the hidden value."
        if table.rules:
            said[-1] += f" Under these rules it is estimated from up to {SAMPLED_SEASONS:,} possible demands."
    return [views.text(words, "hint") for words in said]


def _bias_card(review: Review, part: Part, costs_nothing: bool) -> Card:
    bias = _, low, high = review.bias(part)
    too_few = "One decision is too few" if part.decisions.sum() == 1 else "Your orders vary too much"
    if costs_nothing:
        verdict = "Your orders were as good as the optimum."
    elif low > 0 or high < 0:
        verdict = f"You ordered too {'much' if low > 0 else 'little'}."
    else:
        verdict = "These seasons do not show whether you lean one way."
    words = f"Units a season, against the optimum. {verdict} {interval_in_words(bias, part, too_few)}"
    return card("Your bias", amount(round(bias[0], 9)), words)


def _pull_card(review: Review, part: Part, costs_nothing: bool) -> Card:
    title, (pull, low, high) = "Pull to centre", review.pull_to_centre(part)
    optimum, centre = (amount(values[part.decisions].mean()) for values in (review.optimum, review.centres))
    if math.isnan(pull):
        words = f"The optimum ({optimum}) is at or too near the centre ({centre}), which meets mean demand."
        return card(title, "undefined", words)
    if costs_nothing and abs(pull) > 0.005:
        return card(title, "undefined", "More than one order is optimal here.")
    if not high - low <= 2:
        return card(title, "too uncertain", "Your orders are too few or too uneven to measure it.")
    span = f" 95% interval {low:z.2f} to {high:z.2f}." if high - low >= 0.01 else ""
    words = f"0 is the optimum ({optimum}); 1 is the centre ({centre}), which meets your own mean demand."
    return card(title, f"{pull:z.2f}", words + span)


def _part_cards(review: Review, part: Part) -> list[Card]:
    def mean(values: Array) -> float:
        return float(values[part.decisions].mean())

    cards = [card("Your mean order", mean(review.orders))]
    if has_optimum := review.has_optimum(part.decisions):
        best = mean(review.best_expected_profits)
        costs_nothing = best - mean(review.expected_profits) <= 1e-9 * abs(best)
        cards.append(card("Your optimum", mean(review.optimum), "The mean over the same seasons."))
        cards += [_bias_card(review, part, costs_nothing), _pull_card(review, part, costs_nothing)]
    cards += [card(f"Your mean {name}", mean(values)) for name, values in review.answers.items()]
    return cards + theory_cards(review, mean) if review.answers or not has_optimum else cards


def _rows(review: Review, k: int) -> list[dict[str, Any]]:
    """Her history with what she was not shown: the optimum, and any penalty for customers whom she missed."""
    player, (optimum, *_, best_earned) = review.players[k], review.forgone[:, k]
    rows = [dict(row) for row in player.briefing.history]
    hides_penalty = any(abs(row["profit"] - player.seasons[row["season"] - 1].profit) > 1e-9 for row in rows)
    for row in rows:
        t = row["season"] - 1
        season = player.seasons[t]
        if hides_penalty:
            penalty = row["profit"] - season.profit
            row |= {"profit": season.profit, "penalty": penalty, "demand": season.demand}
            if "rivals' profits" in row:
                row["rivals' profits before penalties"] = row.pop("rivals' profits")
        if not np.isnan(optimum).all():
            row |= {"optimum": float(optimum[t]), "optimum's profit": float(best_earned[t])}
        if not review.own[k].all():
            row["your own"] = "yes" if review.own[k, t] else "no"
    first = ("season", "order", "profit", "penalty", "optimum", "optimum's profit")
    return [{key: row[key] for key in first if key in row} | row for row in rows]


def _profit_cards(review: Review, k: int, rows: list[dict[str, Any]], place: Callable[[Array], str]) -> Block:
    earned = ["The sum of the profits in your table."]
    if "penalty" in rows[0]:
        penalties = money(sum(row["penalty"] for row in rows))
        earned.append(f"It is after penalties of {penalties}, which you were not shown during the game.")
    if best := money(float(review.forgone[-1, k].sum())):
        earned.append(f"The optimum earns {best} on the same demand.")
    luck = ["Your orders' expected profit a season."]
    expected = money(known_mean(review.expected_profits)[k])
    if review.has_optimum(review.decided & (np.arange(len(review.players)) == k)[:, None]):
        luck.append(f"The optimum's is {money(known_mean(review.best_expected_profits)[k])}.")
    total = money(sum(row["profit"] for row in rows))
    return known_cards(
        [
            card("You earned", total, " ".join([*earned, place(review.profits)]).strip()),
            card("Luck aside", expected, " ".join([*luck, place(review.expected_profits)]).strip()),
        ]
    )


def _charts(review: Review, k: int) -> Block:
    """Her orders against the optimum, and her profit so far against the optimum's."""
    player, (optimum, centre, *_, best_earned) = review.players[k], review.forgone[:, k]
    orders = [
        line("your order", [season.orders[player.seat] for season in player.seasons], 0),
        guide("optimum", optimum, colour(1)),
        guide("centre", centre, dashes="dotted"),
        dots("demand", [season.demand for season in player.seasons], opacity=0.45),
    ]
    totals = [
        line("you", np.cumsum([season.profit for season in player.seasons]), 0),
        line("optimum", np.cumsum(best_earned), 1),
    ]
    scenario = review.scenario
    return views.charts(chart("Units", scenario, orders), chart("Profit so far", scenario, totals))


def player_debrief(review: Review, k: int = 0, place: Callable[[Array], str] = lambda _: "") -> list[Block]:
    """The debrief of the player `k`. In a class, `place` says where her mean of some values ranks."""
    rows = _rows(review, k)
    blocks = [_profit_cards(review, k, rows, place)]
    if isinstance(review.players[k], RetailerPlayer):
        for part in review.parts(k):
            blocks += [views.heading(part.title)] if part.title else []
            blocks.append(known_cards(_part_cards(review, part)))
        blocks += [_charts(review, k), *method_in_words(review)]
    return [*blocks, *history_table(rows)]
