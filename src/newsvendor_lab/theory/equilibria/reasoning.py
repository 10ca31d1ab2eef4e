"""The ways of reasoning: which game a retailer solves in her mind to find her order.

A naive retailer solves the game in which all think as she does, and places her order of its equilibrium. A
solo one ignores her rivals. One of level k responds to rivals of level k - 1, where level 0 orders to meet
mean demand. An aware one imagines nothing, since she responds to what her rivals really order.
"""

from dataclasses import dataclass, replace

from ..players import Player


@dataclass(frozen=True)
class Imagined:
    """The game in one retailer's mind: `players`, by seat, are in equilibrium against any other seats."""

    players: dict[int, Player]
    #: Whether the other seats' orders do not matter to her.
    is_alone: bool = False
    #: If the other seats reason by levels, how they think at each level from 1 on. Level 0 does not think.
    levels: list[Player] | None = None


def imagined_by(player: Player, seat: int, seats: int, has_rivals: bool) -> Imagined:
    """The game that `player` imagines in one of so many `seats`. Any rivals share her biases."""
    if player.reasoning == "solo" or not has_rivals:
        return Imagined({seat: player}, is_alone=True)
    if player.reasoning == "naive":
        return Imagined(dict.fromkeys(range(seats), player))
    if player.reasoning == "level_k":
        return Imagined({seat: player}, levels=[replace(player, temperature=None)] * (int(player.level) - 1))
    return Imagined({seat: player})
