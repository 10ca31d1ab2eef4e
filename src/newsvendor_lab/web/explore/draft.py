"""The scenario that is being edited. It keeps what was typed, valid or not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...errors import InputError
from ...files.reading.numbers import typed_number
from ...scenarios.compatibility import DASHBOARD, require
from ...scenarios.editing import edited, tables
from ...scenarios.retailer_table import MOST_RETAILERS
from ...scenarios.scenario import Scenario, load
from .controls import Control, Section, as_value, keys_lost, sections, starting_value
from .seating import Reseating


def _checked(keys: dict[str, Any], before: Scenario) -> Scenario:
    """The scenario of these keys, if the page may play it.

    Anybody may be able to open the page. So it must not read the server's files, or set up a language model
    that spends the owner's money.
    """
    if any("distribution" in table and "file" in table for table in tables(keys)):
        raise InputError("files cannot be read from the page; name them in the FILE of nvlab dashboard")
    scenario, allowed = load(keys), [policy.model_dump() for policy in before.language_models()]
    require(DASHBOARD, scenario)
    if any(policy.model_dump() not in allowed for policy in scenario.language_models()):
        raise InputError(
            "a language model cannot be set up from the page; state it in the FILE of nvlab dashboard"
        )
    return scenario


def _with_advice(problem: str) -> str:
    """A problem, followed by what to type if it is about a text that is no number."""
    typed = re.search(r"must be a number, not '(.*)'$", problem)
    if typed is None:
        return problem
    try:
        typed_number(typed[1])
    except InputError as advice:
        return f"{problem}. {advice}"
    return f"{problem}. Type it in digits, such as 12, 0.5 or 50%."


def _keys_lost(control: Control, picked: str) -> list[str]:
    """The dotted keys that lose their meaning when another part is `picked` from a list."""
    table = control.key.rpartition(".")[0]
    if picked == control.text:
        return []
    members = control.family.registry if control.family else {}
    if (old := members.get(control.text)) is None:
        return [f"{table}.{name}" for name in control.declared.governs]
    return [f"{table}.{name}" for name in keys_lost(old, members[picked])] if picked else [table]


def _count(table: dict[str, Any], otherwise: int) -> int:
    count = table.get("count", 1)
    return int(count) if count in range(1, MOST_RETAILERS + 1) else otherwise


@dataclass(frozen=True, eq=False)
class Draft:
    keys: dict[str, Any]
    #: The last valid scenario. It is that of `keys` unless there is a `problem`.
    scenario: Scenario
    problem: str = ""
    #: The key of the control that was changed last.
    changed: str = ""
    #: What the last edit dropped or assumed, besides what was asked for.
    notice: str = ""
    #: The last valid `count` of each retailer's table. The market and the changes address those seats.
    counts: tuple[int, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> "Draft":
        """A scenario's draft, with the one replication that the page plays."""
        counts = tuple(table.count for table in scenario.retailers)
        return cls({}, scenario, counts=counts)._with(scenario.to_dict() | {"replications": 1}, "")

    @cached_property
    def sections(self) -> list[Section]:
        return sections(self.keys)

    @cached_property
    def controls(self) -> dict[str, Control]:
        return {control.key: control for section in self.sections for control in section.controls}

    @property
    def _named(self) -> str:
        """The dotted key with which the problem begins."""
        return re.split(r"[^\w.]", self.problem)[0]

    @property
    def problem_key(self) -> str:
        """The control that the problem stands beside: the one that it names, or the one just changed."""
        blames_change = self.changed and self.changed in self.problem.removeprefix(self._named)
        return self._named if self._named in self.controls and not blames_change else self.changed

    @property
    def message(self) -> str:
        """The problem in the page's words, which count retailers from 1."""
        return re.sub(r"^retailers\.(\d+)[.:]? ?", lambda key: f"Retailer {int(key[1]) + 1}: ", self.problem)

    def _with(self, keys: dict[str, Any], changed: str) -> "Draft":
        try:
            scenario, problem = _checked(keys, self.scenario), ""
        except InputError as error:
            scenario, problem = self.scenario, _with_advice(str(error))
        return replace(self, keys=keys, scenario=scenario, problem=problem, changed=changed)

    def _followed(
        self,
        keys: dict[str, Any],
        changed: str,
        origins: Sequence[int | None] | None = None,
        lost: Sequence[str] = (),
    ) -> "Draft":
        """The draft of the new `keys`, with the market and the changes still addressed to the same retailers.

        `origins` and `lost` are as for `Reseating`.
        """
        origins = range(len(self.counts)) if origins is None else origins
        before = [hers | {"count": n} for hers, n in zip(self.keys["retailers"], self.counts, strict=True)]
        after = [
            hers | {"count": _count(hers, 1 if k is None else self.counts[k])}
            for hers, k in zip(keys["retailers"], origins, strict=True)
        ]
        step = Reseating(before, after, origins, lost)
        if lost or not step.keeps_seats or list(step.old) != list(step.new):
            keys = step.applied(keys)
        notice, counts = " ".join(dict.fromkeys(step.said)), tuple(hers["count"] for hers in after)
        return replace(self, notice=notice, counts=counts)._with(keys, changed)

    def edit(self, key: str, text: str) -> "Draft":
        """The draft after a control is set. Keys that a new choice requires get starting values."""
        control = self.controls.get(key)
        if control is None or (control.choices and text not in dict(control.choices)):
            return self  # the page was a step behind
        table, _, last = key.rpartition(".")
        if control.presets is not None:
            if text == control.text:
                return self
            cleared = edited(self.keys, {table: None})
            return self._followed(edited(cleared, {table: control.presets[text]}), key)
        value = as_value(key, text)
        names_part = control.choices and last in ("policy", "kind", "distribution")
        change = {key: text if names_part else value}
        if names_part and (value is None or control.text not in dict(control.choices)):
            change = {table: {last: text} if text else None}  # nothing of the old table can be kept
        lost = _keys_lost(control, text)
        keys = edited(self.keys, change)
        if key in change:
            keys = edited(keys, dict.fromkeys(lost))
        is_new_part = control.family is not None and text != control.text
        draft = self._followed(keys, key, lost=[*lost, key] if is_new_part else lost)
        return draft._completed() if control.choices else draft

    def _completed(self) -> "Draft":
        """The draft with a starting value for each key that its problem says is required."""
        key = self._named
        reason, control = self.problem.removeprefix(key).lstrip(": "), self.controls.get(key)
        if control is None or not reason.startswith("is required") or control.text:
            return self
        if control.choices:
            return replace(
                self.edit(key, next(name for name, _ in control.choices if name)), notice=self.notice
            )
        if (value := starting_value(control, self.scenario)) is None:
            return self
        return self._with(edited(self.keys, {key: value}), self.changed)._completed()

    def add_retailer(self) -> "Draft":
        retailers = [*self.keys["retailers"], {"policy": "rational"}]
        origins = [*range(len(self.counts)), None]
        return self._followed(
            self.keys | {"retailers": retailers}, f"retailers.{len(self.counts)}.policy", origins
        )

    def remove(self, key: str) -> "Draft":
        """The draft without the retailer at a key such as retailers.1, or without its changes.

        The last retailer stays.
        """
        if key == "changes":
            return self._followed(edited(self.keys, {key: None}), "")
        kept = [k for k in range(len(self.counts)) if key != f"retailers.{k}"]
        retailers = [self.keys["retailers"][k] for k in kept]
        return self._followed(self.keys | {"retailers": retailers}, "", kept) if kept else self
