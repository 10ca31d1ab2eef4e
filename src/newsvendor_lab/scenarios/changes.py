"""`changes`: other values for some keys, from a given season on."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from ..agents.policy import Policy
from ..parts.settings import KeyProblem, Settings, plain

_TAGS = {"distribution", "kind", "policy", "network"}
RUN_KEYS = ("title", "seasons", "replications", "seed", "burn_in", "laboratories")
_CONVENTIONS = (
    "allocation",
    "feedback",
    "feedback_every",
    "order_menu",
    "rivals_visible",
    "standing_orders",
    "demand_sequence",
    "cohort",
    "rematch",
)


def _dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Turns nested tables into dotted keys, since TOML reads an unquoted market.cost = 9 as a table.

    A table that names a part, such as a distribution, stays whole, since it replaces the old part.
    """
    for key, value in keys.items():
        if isinstance(value, Mapping) and value and not _TAGS & value.keys():
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


class Change(Settings):
    """From `season` on, `values` hold. They stand beside it, with keys as in `with_values`."""

    season: Annotated[int, Field(ge=1)]
    values: dict[str, Any]

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        when = {"season": data.pop("season")} if "season" in data else {}
        if not data:
            raise ValueError('changes nothing; write it as { season = 16, "market.cost" = 9 }')
        return when | {"values": dict(_dotted(data))}

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        return {"season": self.season} | plain(self.values, portable)


def _kinds(part: Policy | None, key: str) -> Iterator[tuple[str, Any]]:
    """The class of a policy, and those of its belief and preference, by dotted key.

    None may change during a run, because what an agent has learnt is tied to them.
    """
    yield key, None if part is None else type(part)
    if part is None:
        return
    table = key.removesuffix(".policy")
    for name in ("belief", "preference"):
        if name in part.field_names():
            yield f"{table}.{name}.kind", type(getattr(part, name))


def _fixed(scenario: Any) -> dict[str, Any]:
    """Everything that must stay as it is during a run, by dotted key."""
    fixed = {key: getattr(scenario, key) for key in RUN_KEYS} | {"changes": scenario.changes}
    fixed |= {f"market.{key}": getattr(scenario.market, key) for key in _CONVENTIONS}
    fixed["the list market.rules"] = [type(rule) for rule in scenario.market.rules]
    if scenario.market.rivals_visible == "neighbours":
        allocation = scenario.build_market().allocation
        fixed["who sees whom"] = [allocation.neighbours(seat) for seat in range(len(scenario.seats))]
    fixed["the number of retailers"] = len(scenario.seats)
    fixed["supplier.policy"] = type(scenario.supplier.policy) if scenario.supplier else None
    for seat, retailer in enumerate(scenario.seats):
        fixed |= _kinds(retailer.policy, f"retailers.{seat}.policy")
        fixed |= _kinds(retailer.system, f"retailers.{seat}.automate_to")
        fixed[f"retailers.{seat}.automate_at"] = retailer.automate_at
    return fixed | {"a retailer's name": scenario.names, "shared_sequence": scenario.shared_sequences}


def check_change(before: Any, after: Any) -> None:
    """Refuses a change of anything but a price, a term, demand or a parameter."""
    now = _fixed(after)
    for key, value in _fixed(before).items():
        if now.get(key) != value:
            advice = "; use automate_at to replace a policy" if key.startswith("retailers") else ""
            raise KeyProblem("", f"cannot change {key} during a run{advice}")
