"""How finely expectations are taken."""

from typing import NamedTuple


class Resolution(NamedTuple):
    """`level` 1 has finer quadrature, more orders to choose among, and samples four times as large.

    Level -1 has few nodes and samples a sixteenth as large. It only guides searches, and is never reported.

    With a `check` above 0 it serves to estimate that level's error: its quadrature is one grade finer,
    and each number gives an independent sample of the same size.
    """

    level: int = 0
    check: int = 0

    @property
    def grade(self) -> int:
        """The grade of its quadrature, from -2 to 2."""
        return -2 if self.is_coarse else self.level + (self.check > 0)

    @property
    def doublings(self) -> int:
        """How often a sample's size is doubled."""
        return -4 if self.is_coarse else 2 * self.level

    @property
    def is_coarse(self) -> bool:
        return self.level < 0


#: What a costly game is searched with, before the result is finished at a finer resolution.
COARSE = Resolution(level=-1)
#: What every game is first solved with.
WORKING = Resolution()
#: What it is solved with again, if its error is too large.
REFINED = Resolution(level=1)
