"""`parallel_env`: the market as a PettingZoo environment."""

from typing import TYPE_CHECKING

from ...errors import require_extra
from ...scenarios.scenario import Source, load

if TYPE_CHECKING:
    from .pettingzoo_env import NewsvendorEnv


def parallel_env(scenario: Source) -> "NewsvendorEnv":
    """A PettingZoo parallel environment whose agents are the firms with `policy = "external"`.

    A step is a season, an action is an order, and the reward is the profit that the retailer is shown.

    An episode terminates after `seasons` steps; `replications` and `burn_in` play no part. The market's
    rounding and bounds, and her noise and automation, apply to an action. An order of 0 declines a
    supplier's offer. A negative, infinite or missing one raises InputError and leaves the season open. The
    action space is a float32 box of shape (1,). It ends at the upper order bound, or else at about the most
    demand that can reach her, with tails cut at 1e-4; larger orders are then still accepted. That
    demand allows for a rule such as `trend`, for any further decisions, and for the seasons of a lead time.

    `infos[agent]` has these keys, and the observation is their values as one unscaled float32 vector:

    - `season`: the one to order for, from 1.
    - `may_order`: false while an order stands, without an offer, and at the end. The action is then
      ignored.
    - `unit_cost`: her cost, or this season's wholesale price; 0 without an offer.
    - `last_order`, `last_stock`, `last_sales`, `last_demand`, `last_profit`: 0 in the first season. Under
      `feedback = "sales"`, demand is her sales, and profit leaves out the shortage penalty.
    - `last_rival_orders`, `last_rival_profits`: one entry per rival, by seat, if rivals are visible.
    - `terms`: the contract's own terms, if the supplier's policy may set them anew each season.
    - `last_decisions`, `last_rival_decisions`: dicts of the further decisions, if a rule asks for any.
    - `signals`: a dict of those that she may see when a season opens, such as `on_hand` and `on_order`.
      They are those of the first season, each 0 while it is missing and at the end. Where no rule asks for
      a decision or carries stock, it has only those that a rule gives by `Season.show`.

    A rule's further decisions, such as her price, follow the order in her action. One outside the action
    space raises InputError and leaves the season open. Where changes narrow the bounds, it is held to them.

    An external supplier is the agent "supplier". His action is the wholesale price, followed by the other
    terms in `choose`; the nearest allowed terms are offered. Any further decisions of his come last. His
    info has `season`, `may_offer`, `last_price`, `last_profit`, `last_orders` and `last_refusals`, and any
    `last_decisions` and `signals`. With external retailers too, a season takes two steps: his offer, which
    rewards nobody, and then their orders.

    Without rules the observation space is finite: quantities end at twice the most that anybody could
    want or sell. A value beyond it is clipped in the observation, and exact in `infos`.

    `reset(seed=s)` gives the random numbers of `run` with that seed and one replication. Each later
    `reset()` starts an independent episode. Until a seed is given, `env.scenario.seed` is used.
    A scenario without one draws it at the first `reset()`, so copies made before then differ.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.

    >>> env = nv.parallel_env({"market": market, "retailers": [{"policy": "external", "name": "me"}]})
    >>> observations, infos = env.reset(seed=1)
    >>> observations, rewards, *_ = env.step({"me": np.array([0.0])})
    >>> rewards
    {'me': 0.0}
    """
    require_extra("pettingzoo", "rl", "nv.parallel_env")
    from .pettingzoo_env import NewsvendorEnv

    return NewsvendorEnv(load(scenario))
