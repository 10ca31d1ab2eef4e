"""The solution of a market whose rules nobody foresees."""

from dataclasses import replace
from functools import cached_property

from ..scenarios.scenario import Scenario
from ..theory.equilibria.game import Game
from ..theory.equilibria.profiles import Decision
from ..theory.numerics.resolution import Resolution
from .equilibrium import Equilibrium


class Unforeseen(Equilibrium):
    """The firms decide as in `plain`, the solution without the rules. The rules decide what follows."""

    def __init__(self, scenario: Scenario, game: Game, plain: Equilibrium) -> None:
        self._plain = plain
        super().__init__(scenario, plain.start, game, plain.offer)

    def _play(self) -> list[Decision | None]:
        pairs = zip(self._plain.decisions, self.game.foreseeable, strict=True)
        return [decision if is_known else None for decision, is_known in pairs]

    def _at(self, resolution: Resolution) -> Equilibrium:
        if resolution == self.game.resolution:
            return self
        return Unforeseen(self.scenario, replace(self.game, resolution=resolution), self._plain)

    @cached_property
    def _supplier_believed_profit(self) -> float | None:
        return self._plain._supplier_believed_profit

    @property
    def _believed_game(self) -> Game:
        return self._plain.game

    @property
    def game_error(self) -> float:
        return max(super().game_error, self._plain.game_error)

    @property
    def cautions(self) -> list[str]:
        return list(dict.fromkeys(self._plain.cautions + super().cautions))
