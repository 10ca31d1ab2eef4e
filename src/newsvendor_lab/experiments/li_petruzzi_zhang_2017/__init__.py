"""Overconfident newsvendors who compete on availability.

Li, Petruzzi and Zhang (2017), "Overconfident competing newsvendors", with its electronic companion.
"""

import newsvendor_lab as nv

from . import (
    alone,
    competition,
    emergence,
    example,
    partial_spillover,
    rationing,
    rationing_rivals,
    splitting,
    target,
)

SECTIONS = (alone, competition, example, partial_spillover, rationing, rationing_rivals, splitting, target)


def study(learners: bool = True) -> nv.Study:
    """Replicates Li, Petruzzi and Zhang (2017)."""
    found = nv.Study(
        "li-petruzzi-zhang-2017",
        "Overconfident competing newsvendors",
        "Meng Li, Nicholas C. Petruzzi and Jun Zhang (2017). Overconfident competing newsvendors. "
        "Management Science 63(8), 2637-2646. Checked against the accepted manuscript and its electronic "
        "companion; the typeset article may differ.",
    )
    for section in SECTIONS:
        section.check(found)
    if learners:
        emergence.check(found)
    return found
