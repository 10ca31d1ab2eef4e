"""An overconfident retailer under wholesale, cooperation and buyback contracts.

Replicates Wang, Zhang, Li, Xu and You (2015).
"""

import newsvendor_lab as nv

from . import emergence, examples, figures, theorems

CITATION = (
    "Wang, Z., Zhang, Z., Li, C., Xu, L. and You, C. (2015). Optimal ordering and disposing policies in the "
    "presence of an overconfident retailer: a Stackelberg game. Mathematical Problems in Engineering, "
    "article 385289."
)


def study(learners: bool = True) -> nv.Study:
    """Checks the theorem, corollaries, tables and figures of Wang et al. (2015)."""
    found = nv.Study("wang-2015", "Wang et al. (2015): selling to an overconfident retailer", CITATION)
    for section in (theorems.check, examples.check, figures.draw):
        section(found)
    if learners:
        emergence.check(found)
    return found
