"""The debrief: for the projector, and each student's own."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...analysis.measures import known_mean
from ...environments.arrays import Array
from ...files.text import counted
from .. import charts, views
from ..play.player_debrief import (
    interval_in_words,
    known_cards,
    method_in_words,
    player_debrief,
    theory_cards,
)
from ..play.review import Part
from ..views import Block, card
from .class_results import SIMULATED_MARKETS, Standings, standings_of
from .classroom import Classroom, Student
from .explanation import why_the_optimum

_LEADERS = 10


def _order_cards(found: Standings, part: Part) -> Block:
    def mean(values: Array) -> float:
        return found.mean(part.of(values))

    students = counted(int(part.decisions.any(axis=1).sum()), "student")
    groups = len(found.by_group(part.of(found.orders)))
    too_few = "One group is too few" if groups == 1 else f"The {groups} groups are too few or too unlike"
    spread = interval_in_words(found.mean_order(part), part, too_few, least=0)
    cards = [card("The class", mean(found.orders), f"The mean order of {students}. {spread}")]
    has_optimum, has_rivals = found.has_optimum(part.decisions), len(found.scenario.seats) > 1
    if has_optimum:
        given = ", given what others did." if has_rivals else "."
        cards.append(card("Optimum", mean(found.optimum), f"The highest expected profit{given}"))
    cards += [
        card(f"Mean {name}", mean(values), "What the class set.") for name, values in found.answers.items()
    ]
    if has_rivals or found.answers or not has_optimum:
        cards += theory_cards(found, mean)
    cards += [
        card("Simulated people", mean(found.simulated), "The human policy, fitted to another experiment."),
        card("Centre", mean(found.centres), "The order that meets one's own mean demand."),
    ]
    return known_cards(cards)


def _order_chart(found: Standings) -> charts.Option:
    optimum = known_mean(found.optimum.T)
    optimum = np.where((found.own & np.isnan(found.optimum)).any(axis=0), np.nan, optimum)
    series = [
        charts.line("the class", known_mean(found.orders.T), 0),
        charts.line("simulated people", known_mean(found.simulated.T), 2) | {"showSymbol": False},
        charts.guide("optimum", optimum, charts.colour(1)),
        charts.guide("centre", known_mean(found.centres.T), "#888", "dotted"),
    ]
    if len(found.scenario.seats) > 1 and "order" in found.nash:
        series.insert(3, charts.guide("Nash", known_mean(found.nash["order"].T)))
    return charts.chart("Mean order", found.scenario, series)


def _ranks(values: Array) -> "pd.Series[float]":
    """Each student's place by her mean, from 1. Equal means share one."""
    means = pd.Series([float(f"{mean:.9g}") for mean in known_mean(values)])
    return means.rank(method="min", ascending=False)


def _leaderboard(found: Standings, label: str, figure: str, values: Array) -> Block:
    board = pd.DataFrame({"name": [student.name for student in found.students], "place": _ranks(values)})
    board[figure] = known_mean(values)
    if not found.own.all():
        board["own seasons"] = found.own.sum(axis=1)
    board = board.dropna().sort_values("place", kind="stable").head(_LEADERS)
    board["name"] = [
        f"{place:.0f}. {name}" for place, name in zip(board.pop("place"), board["name"], strict=True)
    ]
    return views.table(label, board.rename(columns={"name": label}).to_dict("records"))


def _section(found: Standings) -> list[Block]:
    boards = [_leaderboard(found, "With luck", "profit a season", found.profits)]
    if not found.retailers:
        prices = found.only_own([[season.wholesale_price for season in p.seasons] for p in found.players])
        asked = card("Mean price", found.mean(prices), "What the suppliers asked.")
        return [views.heading(found.title), known_cards([asked]), *boards]
    blocks, why = [], []
    for part in found.parts():
        blocks.append(views.heading(f"{found.title}: {part.title.lower()}" if part.title else found.title))
        blocks.append(_order_cards(found, part))
        why += why_the_optimum(found, part) if found.has_optimum(part.decisions) else []
    blocks.append(views.charts(_order_chart(found)))
    if why:
        why = [
            *reversed(dict.fromkeys(reversed(why))),  # what the parts share is said once, after the last
            "People tend to order between mean demand and the optimum: the pull to the centre.",
        ]
        blocks += [views.heading("Why the optimum is what it is"), *map(views.text, why)]
    simulated = found.without_usual or [
        f"Simulated people are means over {SIMULATED_MARKETS} or more markets."
    ]
    method = (
        f"Each group counts once in the figures above the chart. {' '.join(simulated)} "
        "Decisions made by a bot, or when time ran out, are left out."
    )
    if not np.isnan(found.expected_profits).all():
        boards.append(_leaderboard(found, "Without luck", "expected profit", found.expected_profits))
        method = f"Without luck, an order gets its mean profit over all possible demands. {method}"
    return [*blocks, *method_in_words(found), views.row(*boards), views.text(method, "hint")]


def _place(k: int, values: Array) -> str:
    """The place of the student `k` by her mean of these values."""
    ranks = _ranks(values)
    return "" if np.isnan(ranks[k]) else f"Place {ranks[k]:.0f} of {ranks.count()}, by your own seasons."


class Debrief:
    """The debrief of a class. It is worked out on first use, which must be after all groups have finished."""

    def __init__(self, classroom: Classroom) -> None:
        self._classroom = classroom

    @cached_property
    def standings(self) -> list[Standings]:
        return list(standings_of(self._classroom))

    @cached_property
    def _sections(self) -> list[Block]:
        return [block for found in self.standings for block in _section(found)]

    def of_class(self) -> list[Block]:
        return self._sections or [views.text("No student finished a game with a decision of her own.")]

    def of_student(self, student: Student) -> list[Block]:
        """Her own debrief, which ends with her table. There is none if nobody in a like seat decided."""
        for found in self.standings:
            numbers = [member.number for member in found.students]
            if student.number in numbers:
                k = numbers.index(student.number)
                return player_debrief(found, k, partial(_place, k))
        return []
