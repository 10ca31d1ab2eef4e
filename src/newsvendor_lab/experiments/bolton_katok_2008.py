"""A hundred rounds in the laboratory, predicted by simulated subjects.

Bolton and Katok (2008): a hundred rounds of experience do not remove the pull to the centre.

The numbers of subjects and the mean orders are as Lau, Hasija and Bearden (2014) report them.
"""

import newsvendor_lab as nv
from newsvendor_lab.experiments import laboratory


def condition(name: str, cost: float, low: int, subjects: int, published: float) -> laboratory.Condition:
    """Only the critical fractile matters to the subjects, so any prices that give it will do."""
    market = {"price": 12, "cost": cost, "demand": {"distribution": "uniform", "low": low, "high": low + 100}}
    human = {"calibration": "without_bolton_katok"}
    return laboratory.Condition(name, market, subjects, 100, published, seed=2008, human=human)


CONDITIONS = (
    condition("high margin", cost=3, low=0, subjects=18, published=61),
    condition("low margin", cost=9, low=50, subjects=20, published=88),
)


def study() -> nv.Study:
    """The hundred-round treatments of Bolton and Katok (2008)."""
    found = nv.Study(
        "bolton-katok-2008",
        "Learning by doing in the newsvendor problem",
        "Bolton, G. E. and Katok, E. (2008). Learning by doing in the newsvendor problem: a laboratory "
        "investigation of the role of experience and feedback. Figures as reported by Lau, Hasija and "
        "Bearden (2014).",
    )
    laboratory.predict(
        found,
        CONDITIONS,
        "For 100 rounds, 18 subjects face demand from 0 to 100 at a critical fractile of 0.75, and 20 face "
        "demand from 50 to 150 at 0.25. The ranges and fractiles are inferred from the reported mean demands "
        "and the optimum of 75. The default human was fitted to these means too, so it is not used here.",
    )
    laboratory.pull_to_centre(found, CONDITIONS)
    laboratory.calibrate(found, CONDITIONS)
    return found


if __name__ == "__main__":
    nv.run_study(study)
