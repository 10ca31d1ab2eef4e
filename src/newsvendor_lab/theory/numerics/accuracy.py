"""How far a result can be trusted, found by computing it again with other nodes.

The error is twice the largest relative change in any figure at a finer resolution, or on three other samples.
So that a figure near zero does not inflate it, each is measured against at least a tenth of the largest of
its kind. `solving/accuracy.py` lists the figures. It measures a profit against at least 5% of the largest
revenue, and a leftover or a shortage against a quarter of the largest stock.

Above the tolerance a game is solved once more, with more nodes and samples four times as large. The error of
a large sample is taken as 0.6 of that of the small ones about it.
"""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property

import numpy as np

from ...environments.arrays import Array
from ...errors import NoEquilibriumError
from .resolution import Resolution

#: The relative error above which a result is refined, and then carries a note if it is still above.
TOLERANCE = 1e-3

#: The most that is left of a sample's error when it is four times as large.
_LEFT_AFTER_REFINING = 0.6

#: Figures of one kind, with the least size against which the error of each is measured.
Figures = dict[str, tuple[Array, float]]


def as_figures(values: Iterable[float | None], least: float = 0.0) -> tuple[Array, float]:
    """Figures of one kind. One that is near zero is measured against a tenth of the largest, or `least`."""
    known = np.nan_to_num(np.array(list(values), dtype=float))
    return known, max(least, np.abs(known).max(initial=0) / 10)


class Accuracy:
    """The error of a result that was computed at one `resolution`.

    `figures_at` gives its figures at any resolution. `methods` says how its expectations were taken, as in
    `Game.methods`. `rougher` is the accuracy of the result that this one refines, if any.
    """

    def __init__(
        self,
        figures_at: Callable[[Resolution], Figures],
        resolution: Resolution,
        methods: Collection[str],
        rougher: "Accuracy | None" = None,
    ) -> None:
        self._figures_at, self._resolution, self._rougher = figures_at, resolution, rougher
        self._is_sampled, self.is_exact = "sample" in methods, set(methods) <= {"sums"}
        #: A finer quadrature is one check. A sample takes three others.
        self._checks = (1, 2, 3) if self._is_sampled else (1,)
        self._found: dict[int, Figures | None] = {}

    def _figures(self, check: int) -> Figures | None:
        """The figures under a check, or for 0 the result's own. None if that finds no equilibrium."""
        if check not in self._found:
            try:
                self._found[check] = self._figures_at(self._resolution._replace(check=check))
            except NoEquilibriumError:
                self._found[check] = None
        return self._found[check]

    def _errors_against(self, others: Figures | None) -> dict[str, float]:
        own, errors = self._figures(0) or {}, {}
        if others is None:
            return dict.fromkeys(own, 1.0)
        for name, (here, least) in own.items():
            there = others[name][0]
            size = np.maximum(np.maximum(np.abs(here), np.abs(there)), max(least, 1e-300))
            errors[name] = 2 * float(np.max(np.abs(here - there) / size))
        return errors

    @cached_property
    def errors(self) -> dict[str, float]:
        """By kind of figure, twice the largest relative change with more nodes or on three other samples."""
        if self.is_exact:
            return dict.fromkeys(self._figures(0) or {}, 0.0)
        if self._rougher and self._is_sampled:  # the small samples are at hand, and large ones are slow
            others, factor = list(map(self._rougher._figures, (0, *self._checks))), _LEFT_AFTER_REFINING
        else:
            others, factor = list(map(self._figures, self._checks)), 1.0
        found = [self._errors_against(figures) for figures in others]
        return {name: factor * max(errors[name] for errors in found) for name in found[0]}

    @cached_property
    def is_enough(self) -> bool:
        """Whether the error is within the tolerance, with no more work than it takes to tell."""
        if self.is_exact or self._rougher:
            return max(self.errors.values()) <= TOLERANCE
        for check in self._checks:
            error = max(self._errors_against(self._figures(check)).values())
            if not TOLERANCE / 10 <= error <= TOLERANCE:
                return error <= TOLERANCE
        return True
