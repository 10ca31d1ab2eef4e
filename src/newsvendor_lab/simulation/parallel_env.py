"""`parallel_env`: the market as a PettingZoo environment."""

from typing import TYPE_CHECKING

from ..errors import require_extra
from ..scenarios.scenario import Source, load

if TYPE_CHECKING:
    from .pettingzoo_env import NewsvendorEnv


def parallel_env(scenario: Source) -> "NewsvendorEnv":
    """A PettingZoo parallel environment whose agents are the retailers with `policy = "external"`.

    A step is a season, an action is an order, and the reward is the profit that the retailer is shown.
    """
    require_extra("pettingzoo", "rl", "nv.parallel_env")
    from .pettingzoo_env import NewsvendorEnv

    return NewsvendorEnv(load(scenario))
