"""What a language model is asked, and how its reply is read."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jinja2
from jinja2.meta import find_undeclared_variables
from jinja2.sandbox import SandboxedEnvironment

from ...errors import suggest

DEFAULT_PROMPT = """\
You are a {{ role }} who wants to earn as much as possible.
{% for line in instructions %}
{{ line }}
{% endfor %}
{% if history %}

Your seasons so far:
{{ table }}
{% endif %}

It is season {{ season }} of {{ seasons }}. {{ request }}"""
VARIABLES = ("role", "instructions", "history", "table", "season", "seasons", "request")
_NUMBER = r"(-?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d+)?|-?\.\d+)"
#: Spaces, quotes, brackets and Markdown, which may stand around a number.
_ORNAMENT = r"""[\s*_`"'<>{}\[\]$]*"""
_LONGEST_ANSWER = 200


@lru_cache(maxsize=32)
def template(text: str) -> jinja2.Template:
    """A prompt's template. Scenarios are passed around, so it runs in Jinja's sandbox."""
    environment = SandboxedEnvironment(undefined=jinja2.StrictUndefined, trim_blocks=True)
    try:
        for name in sorted(find_undeclared_variables(environment.parse(text)) - set(VARIABLES)):
            raise ValueError(f"has the unknown variable {name!r}. {suggest(name, VARIABLES)}")
        return environment.from_string(text)
    except jinja2.TemplateSyntaxError as error:
        raise ValueError(f"is not a valid template: line {error.lineno}: {error.message}") from None


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if math.isnan(value):
        return "none"
    return f"{round(value, 2) + 0:.15g}" if abs(value) >= 1 else f"{value:.3g}"


def as_table(history: Sequence[Mapping[str, Any]]) -> str:
    """The rows as lines of text under a header."""
    columns = list(dict.fromkeys(key for row in history for key in row))
    rows = [[_cell(row.get(key, math.nan)) for key in columns] for row in history]
    return "\n".join(" | ".join(cells) for cells in [columns, *rows])


class Unusable(Exception):
    """Why a reply holds no decision, to follow "the reply"."""


@dataclass(frozen=True)
class Decision:
    """The number that is asked for, such as an "order", and the values that it may take."""

    name: str
    low: float
    high: float
    whole: bool = False
    #: Whether 0 is allowed whatever the range, because it declines an offer.
    may_decline: bool = False

    @property
    def request(self) -> str:
        return (
            f'Decide your {self.name}. End your reply with a line of the form "{self.name.upper()}: number".'
        )

    def read(self, reply: str, finish_reason: str | None) -> float:
        """The number after the last "NAME:", or a reply that is one number. Nothing is guessed or rounded."""
        text = reply.rpartition("</think>")[2].strip()  # some local models reason aloud first
        if finish_reason in ("length", "content_filter") or "<think>" in text:
            raise Unusable("was cut off")
        if not text:
            raise Unusable("was empty")
        *before, answer = re.split(rf"""(?i)\b{self.name}[*_"' ]{{0,4}}[:=]""", text)
        if before:
            answer = answer.strip().partition("\n")[0]
        pattern = rf"(?i){_ORNAMENT}{_NUMBER}{_ORNAMENT}(?:units?{_ORNAMENT})?(?:[.,]{_ORNAMENT})?"
        found = re.fullmatch(pattern, answer) if len(answer) <= _LONGEST_ANSWER else None
        if not found:
            raise Unusable(f"did not end with one number as the {self.name}")
        value = float(found[1].replace(",", ""))
        if not (self.low <= value <= self.high or (self.may_decline and value == 0)):
            raise Unusable(f"gave {value:g}, which is not from {self.low:g} to {self.high:g}")
        if self.whole and value % 1:
            raise Unusable(f"gave {value:g}, which is not a whole number")
        return value
