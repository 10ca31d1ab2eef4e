"""A language model in a retailer's seat."""

from dataclasses import replace

from ...environments.arrays import Flags, Quantities
from ...parts.settings import LARGEST
from ..briefing import Briefing, briefing
from ..language.asking import Asking, in_words, seat_of
from ..language.prompts import Decision
from ..observation import Observation
from ..policy import Policy


class LanguageModel(Asking, Policy, name="llm"):
    """Asks a language model, which is told what a person in the dashboard would see.

        order = the one number stated as "ORDER:" in the reply to `prompt`; there is no rule

    An order of zero declines a supplier's offer.
    """

    replaceable = True
    reads_features = True
    decided_by = "language model"

    def _briefings(self, seen: Observation) -> list[Briefing]:
        seat = seat_of(seen.memory)
        views = [*seen.memory.get("views", ()), replace(seen, memory={})]
        unasked = [name for name in seen.asks if not self.may_answer(name)]
        game = seat.standing_orders, seat.has_supplier, seat.rules_in(seen.season), unasked
        return [briefing([view.single(k) for view in views], *game) for k in range(seen.size)]

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        if name not in self.also_decides:
            return super().answer(name, seen)
        decision = self.further_decision(seen.asks[name], "order")
        return self.ask("retailer", self._briefings(seen), decision, seen)[0]

    def order(self, seen: Observation) -> Quantities:
        limits = seen.market.limits
        decision = Decision(
            "order",
            limits.low,
            min(limits.high, LARGEST),
            limits.whole,
            may_decline=seat_of(seen.memory).has_supplier,
            menu=limits.menu,
            others=tuple(map(in_words, self.also_decides)),
        )
        seen.memory["order"], attempts = self.ask("retailer", self._briefings(seen), decision, seen)
        seen.record("llm_attempts", attempts)
        return seen.memory["order"]

    def learn(self, seen: Observation) -> None:
        """Keeps her view as it was when the season opened, also if she was not asked then."""
        opening = replace(seen, season=seen.season - 1, feedback=seen.memory.get("feedback"), memory={})
        seen.memory.setdefault("views", []).append(opening)
        seen.memory["feedback"] = seen.feedback

    def declines(self, seen: Observation) -> Flags:
        return seen.memory["order"] == 0
