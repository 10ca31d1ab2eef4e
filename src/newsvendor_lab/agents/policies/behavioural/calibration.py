"""The population from which `human` draws its subjects, and the fits of it that are shipped."""

import tomllib
from functools import cache
from importlib.resources import files

from ....parts.messages import located
from ....parts.settings import NonNegative, Number, Positive, Settings, Share, choose

DEFAULT = "five_studies"
#: The only population of release 0.1.0, whose files do not name it.
RELEASED = "villa"

#: The mean and the standard deviation of a normal variable.
Normal = tuple[Number, NonNegative]


class Calibration(Settings):
    """The parameters of `combined` and of its noises, across subjects and laboratories.

    A share is logit-normal across subjects, and its pair describes the logit. `rate` is such a share,
    stretched to run from -1 to 1. `shift` and `error` are in standard deviations of demand.
    """

    adjustment: Normal
    persistence: Normal
    rate: Normal
    coarse: Normal
    """The chance of rounding to the coarser round number."""
    fine: Normal
    """The chance of rounding to the finer one."""
    repetition: Normal
    shift: Normal
    error: tuple[Positive, Positive]
    """The mean and sd, across subjects, of the lognormal standard deviation of her errors."""
    asymmetry: Share | None = None
    learning: Share | None = None
    prior_seasons: Positive | None = None
    rivalry: Number | None = None
    laboratory_shift: NonNegative = 0
    """The standard deviation, across laboratories, of the mean shift."""
    laboratory_adjustment: NonNegative = 0
    """The same of the mean logit of adjustment."""
    fractiles: tuple[Share, Share] | None = None
    """The least and the greatest critical fractile in the data. A run outside them has a note."""

    @property
    def shared_terms(self) -> dict[str, float]:
        """The keys of `combined` that are the same for all subjects."""
        terms = {name: getattr(self, name) for name in ("asymmetry", "learning", "prior_seasons", "rivalry")}
        return {name: value for name, value in terms.items() if value is not None}


@cache
def shipped() -> dict[str, Calibration]:
    """The calibrations that a scenario can name."""
    text = files(__package__).joinpath("calibrations.toml").read_text("utf-8")
    return {name: Calibration.model_validate(table) for name, table in tomllib.loads(text).items()}


def checked(given: object) -> str | Calibration:
    """What a key `calibration` holds: a table, or the name of one that is `shipped`."""
    if isinstance(given, dict | Calibration):
        with located("calibration"):
            return Calibration.model_validate(given)
    return choose(given, shipped(), "calibration", "calibration")


def table_of(calibration: str | Calibration) -> Calibration:
    """The table that a `checked` calibration stands for."""
    return shipped()[calibration] if isinstance(calibration, str) else calibration
