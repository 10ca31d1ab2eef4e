"""Writes the manual's page on what works with what, from the table in `scenarios/compatibility.py`."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from newsvendor_lab.scenarios import compatibility as table
from newsvendor_lab.scenarios.features import NAMED

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "compatibility.md"
ANALYSES = [one for one in vars(table).values() if isinstance(one, table.Analysis)]
INTRODUCTION = """\
Whatever this page does not name works together. Each error or note gives the key at fault, and the reason.

A firm is *external* if it has `policy = "external"`. A *further decision*, such as a price, is one that a
[market rule](market-rules.md) asks for. An external firm's decision is *blind* if the rule asks for it after
the orders, or after another firm's answer. A *long run* has over a million seasons."""

#: Where all the features of a group are meant, its words stand for them. A group precedes those inside it.
GROUPS = {
    "what the analysis of laboratory data refuses": set(table.LAB_DATA.unsupported()),
    "language models": table.LANGUAGE_MODELS | {"drawn model"},
    "external firms": table.EXTERNAL_FIRMS,
    "an external supplier": table.EXTERNAL_SUPPLIERS,
    "any rule": table.RULES | table.BEYOND_ORDERS,
    "any rule but `hidden_parameter`": (table.RULES | table.BEYOND_ORDERS) - table.HIDDEN_PARAMETER,
    "further decisions": table.DECISIONS,
    "carried stock": table.CARRIED_STOCK,
    "changes": table.CHANGES,
    "a supplier": table.SUPPLIERS,
    "a cohort": table.COHORTS,
    "rematching across seats": {"mixed seats", "uneven mixing"},
    "a demand sequence": table.SEQUENCES,
    "a supplier without a standing offer": {"varying price", "no offer"},
    "listed demands": {"listed demand", "impossible demand"},
    "`hidden_parameter`": table.HIDDEN_PARAMETER,
}
#: The page's own words for a single feature, where it can do with fewer than a message.
SHORT = {
    "long run": "a long run",
    "further decision": "further decisions",
    "carried stock": "carried stock",
    "ordering model": "a retailer's language model",
    "drawn model": "a population of language models",
    "blind answer": "a blind decision",
    "impossible demand": "listed demands that the distribution rules out",
    "standing offer": "a supplier who always asks the same price",
    "uneven mixing": "rematching unlike subjects across seats",
    "foreseen parameter": "a foreseen `hidden_parameter`",
    "unseen lost sales": '`feedback = "sales"`',
    "forgone payoffs": '`feedback = "forgone"`',
    "rare feedback": "`feedback_every`",
    "standing orders": "`standing_orders`",
    "order menu": "`order_menu`",
    "hidden rivals": "hidden rivals",
    "varying price": "a varying wholesale price",
    "one market": "a market-wide demand",
    "returns": "returned leftovers",
}


def _words(name: str) -> str:
    return SHORT.get(name, NAMED[name].words.removeprefix("the rule "))


def _grouped(names: Collection[str], own_words: str) -> list[str]:
    """The features in words. A group that is defined by the analysis with `own_words` cannot serve for it."""
    left, words = set(names), []
    for group, members in GROUPS.items():
        if members <= left and group != f"what {own_words} refuses":
            words.append(group)
            left -= members
    return words + [_words(name) for name in names if name in left]


def _bullet(subjects: Iterable[str], rest: str) -> str:
    subject = "; ".join(subjects)
    return f"- **{subject[0].upper()}{subject[1:]}:** {rest}"


def _listed(opening: str, words: Iterable[str]) -> str:
    """A sentence that lists the words, or nothing if there are none."""
    listed = "; ".join(words)
    return f"{opening}{listed}." if listed else ""


def _pairs(rows: list[tuple[str, str, str]]) -> str:
    """A line for each first feature of some pairs, with all its second ones."""
    seconds = defaultdict(list)
    for first, second, _ in rows:
        seconds[first].append(_words(second))
    return "\n".join(_bullet([_words(name)], _listed("", words)) for name, words in seconds.items())


def _limits(analysis: table.Analysis) -> str:
    """What it does not support, and what it needs. Where that would be most features, its reason serves."""
    refused = analysis.unsupported()
    if analysis.reason and len(refused) > len(analysis.supports):
        return f"nearly anything else, since {analysis.reason}."
    needs = _listed("It needs ", map(_words, analysis.needs))
    return f"{_listed('', _grouped(refused, analysis.words))} {needs}".strip()


def _analyses(kind: type[table.Analysis]) -> str:
    """A line for each analysis of this kind. Those with the same limits share one."""
    sharing = defaultdict(list)
    for analysis in ANALYSES:
        if type(analysis) is kind and (limits := _limits(analysis)):
            sharing[limits].append(analysis.words)
    return "\n".join(_bullet(subjects, limits) for limits, subjects in sharing.items())


def page() -> str:
    parts = [
        "# What works with what",
        "<!-- Written by scripts/write_compatibility.py. -->",
        INTRODUCTION,
        "## In any scenario",
        _listed("No scenario may have any of these: ", (_words(name) for name, _ in table.REFUSED)),
        "A feature in bold cannot be used with any of those after it.",
        _pairs(table.CONFLICTS),
        "A feature in bold needs all of those after it.",
        _pairs(table.NEEDS),
        "## In an analysis",
        "An analysis in bold refuses each feature after it.",
        _analyses(table.Analysis),
        "A fit also refuses some pairs of its own options, such as a mixture with the pooling `subject`.",
        "An analysis in bold sets aside each feature after it, and says so.",
        _analyses(table.SetAside),
        "## Figures that are withheld",
        "The analysis goes on without the figures in bold, if the scenario has any feature after them.",
        _analyses(table.Figures),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
