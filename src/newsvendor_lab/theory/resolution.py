"""How finely expectations are taken."""

from typing import NamedTuple


class Resolution(NamedTuple):
    """`level` 1 has finer quadrature, more orders to choose among, and samples four times as large.

    With a `check` above 0 it serves to estimate that level's error: its quadrature is one grade finer,
    and each number gives an independent sample of the same size.
    """

    level: int = 0
    check: int = 0

    @property
    def grade(self) -> int:
        """The grade of its quadrature, from 0 to 2."""
        return self.level + (self.check > 0)

    @property
    def doublings(self) -> int:
        """How often a sample's size is doubled."""
        return 2 * self.level


#: What every game is first solved with.
WORKING = Resolution()
#: What it is solved with again, if its error is too large.
REFINED = Resolution(level=1)
