"""The switch that sends every solve, population and fit down the plain route.

A shortcut is code that only makes an answer come sooner. Each has a name here, and asks `allowed` before it
acts. Tests compare the answers with and without them, and `benchmarks/shortcuts.py` measures what each one
gains. This module is internal: no scenario or command depends on it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

#: What each shortcut does in place of the plain route.
SHORTCUTS = {
    "coarse start": "searches with few nodes or a small sample first, and only finishes on the full ones",
    "price survey": "plays a grid of prices at once on a small sample, and solves only those near the best",
    "newton": "takes Newton's steps to a smooth root or peak, in place of narrowing a bracket",
    "fractile": "gives a best order outright as a quantile",
    "loss aversion": "writes loss-averse utility as a sum of expected leftovers",
    "straight pieces": "takes one state for each stretch along which utility is a straight line",
    "pair with yield": "integrates a continuous yield in closed form, where two demands are discrete",
    "spline": "interpolates a logit chooser's utility between a few of her orders",
    "secants": "finds the price at which a retailer declines or steps down from her margins",
    "nearby terms": "solves a game again, to check or refine it, only near the supplier's first terms",
    "plainly accurate": "does not solve a game again where all of its kinks are known",
    "population fractile": "gives the orders of a whole population of lone retailers as quantiles",
    "interpolation": "solves a few members of a population, or a few prices, and interpolates the rest",
    "distribution tables": "tabulates the functions of a distribution that are slow to evaluate",
    "trusted rules": "lets a built-in market rule act without copying and checking all that it may change",
    "wide replay": "plays a learner's forgone options side by side, and not one after another",
    "lattice": "moves each subject's trial values to a few hundred, so that a fit reuses solved games",
    "history notes": "works out once a subject what a learner draws from her history, and not in every trial",
    "menu table": "looks up the probability of an order around each item of a menu that does not change",
    "logit utilities": "keeps the expected utilities behind logit choices between the trials of a fit",
    "normal series": "sums a power series for a normal probability, in place of subtracting two tails",
}

#: Holds the names of the shortcuts that are off, joined by commas, or "all". Workers inherit it.
_VARIABLE = "NVLAB_PLAIN"


def switched_off() -> str:
    """Which shortcuts are off. Whatever remembers an answer across solves must key it by this."""
    return os.environ.get(_VARIABLE, "")


def allowed(name: str) -> bool:
    """Whether the shortcut of this name may be taken."""
    if name not in SHORTCUTS:
        raise KeyError(f"the shortcut {name!r} is not listed in SHORTCUTS")
    off = switched_off()
    return not off or (off != "all" and name not in off.split(","))


@contextmanager
def plain_route(*names: str) -> Iterator[None]:
    """Switches off the named shortcuts, or all of them. Read lazy results before leaving the block."""
    before = switched_off()
    os.environ[_VARIABLE] = ",".join(names) or "all"
    try:
        yield
    finally:
        os.environ[_VARIABLE] = before
