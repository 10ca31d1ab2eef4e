"""A profile of everybody's orders, and one retailer's decision against the profile that she expects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...environments.arrays import Array
from ..players import Player
from ..responses.logit import MixedStrategy


@dataclass(frozen=True)
class Profile:
    """Everybody's orders, (n,). For a seat in `mixed`, the entry is the mean of her strategy.

    Where a rule carries stock, each entry is the level that she orders up to.
    """

    orders: Array
    mixed: Mapping[int, MixedStrategy] = field(default_factory=dict)
    declined: Sequence[int] = ()
    #: Searches for other equilibria of the game that this profile solves.
    others: Callable[[], list[Array]] = list
    #: False if it is one retailer's expectation only, which a rival who thinks alike need not share.
    shared: bool = True
    #: The answers to what the market's rules ask besides, (asks, n), with NaN for a default.
    answers: Array | None = None
    #: If best responses circle around these decisions and never settle: by what share they differ from them.
    circling: float = 0.0

    def choice(self, seat: int) -> tuple[object, ...]:
        """All that is decided in one seat, in a form that can be compared."""
        answers = None if self.answers is None else self.answers[:, seat].tobytes()
        return self.orders[seat], self.mixed.get(seat), answers


@dataclass(frozen=True)
class Decision:
    """One retailer's choice, with the profile that she expects. A fixed or blended order has no `player`."""

    seat: int
    player: Player | None
    expects: Profile
    parts: tuple["Decision", ...] = ()  # of the optimisers in a blend

    @property
    def reasoned(self) -> list["Decision"]:
        """The optimising decisions that lie behind this one."""
        return [self] if self.player else list(self.parts)

    @property
    def order(self) -> float:
        return float(self.expects.orders[self.seat])

    @property
    def strategy(self) -> MixedStrategy | None:
        return self.expects.mixed.get(self.seat)

    @property
    def declined(self) -> bool:
        return self.seat in self.expects.declined


def combine(decisions: Sequence[Decision | None]) -> Profile:
    """The profile that is really played. An unknown order is entered as zero."""
    known = [decision for decision in decisions if decision]
    answered = {d.seat: d.expects.answers for d in known if d.expects.answers is not None}
    answers = None
    for seat, expected in answered.items():
        answers = np.full(expected.shape, np.nan) if answers is None else answers
        answers[:, seat] = expected[:, seat]
    return Profile(
        np.array([decision.order if decision else 0.0 for decision in decisions]),
        {decision.seat: decision.strategy for decision in known if decision.strategy},
        [decision.seat for decision in known if decision.declined],
        answers=answers,
    )
