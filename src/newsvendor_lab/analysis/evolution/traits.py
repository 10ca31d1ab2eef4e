"""A trait: one numeric parameter of a retailer, in which firms differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, suggest
from ...files.text import printable
from ...parts.settings import LARGEST, Parameter, Settings
from ...scenarios.retailer_table import RetailerTable
from ...scenarios.scenario import Scenario
from .entrants import Entrants


def _numbers(part: Settings, prefix: str = "") -> Iterator[tuple[str, Parameter, float | None]]:
    """Each numeric parameter of a part and of those it holds: its dotted key, its range and its value."""
    for key, parameter in part.parameters().items():
        value = getattr(part, part.field_names()[key])
        if parameter.kind in ("number", "integer"):
            yield prefix + key, parameter, value
        elif isinstance(value, Settings):
            yield from _numbers(value, f"{prefix}{key}.")


def _traits(retailer: RetailerTable) -> dict[str, tuple[Parameter, float | None]]:
    found = list(_numbers(retailer.policy))
    for k, noise in enumerate(retailer.noise):
        found += _numbers(noise, "noise." if len(retailer.noise) == 1 else f"noise.{k}.")
    if retailer.automate_to:
        found += _numbers(retailer.automate_to, "automate_to.")
    found.append(("adherence", retailer.parameters()["adherence"], retailer.adherence))
    return {key: (parameter, value) for key, parameter, value in found}


@dataclass(frozen=True)
class HeritableTrait:
    """The dotted `key` of the one retailer of `scenario`, with her `value` of it."""

    scenario: Scenario
    key: str
    parameter: Parameter
    value: float | None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, trait: str) -> "HeritableTrait":
        """The trait of the first retailer who has it. "alpha" also finds "belief.alpha"."""
        entrants = Entrants.of(scenario)
        retailers = list(zip(entrants.names, entrants.tables, strict=True))
        if trait == "adherence":  # anybody could have it, so those with a system come first
            retailers.sort(key=lambda named: not named[1].system)
        for name, retailer in retailers:
            known = _traits(retailer)
            keys = [trait] if trait in known else [key for key in known if key.endswith(f".{trait}")]
            if len(keys) > 1:
                raise InputError(f"the trait {trait!r} could be {' or '.join(keys)}; give one of those")
            if keys:
                pair = retailer.to_dict(portable=False) | {"count": 2, "shared_sequence": None}
                found = cls(scenario.with_values({"retailers": [pair]}), keys[0], *known[keys[0]])
                note = f"All firms are like {name} but for {found.key}; the other retailers take no part."
                return replace(found, notes=(note,)) if len(entrants) > 1 else found
        choices = {key for retailer in scenario.retailers for key in _traits(retailer)}
        raise InputError(
            printable(f"no retailer has the numeric trait {trait!r}. {suggest(str(trait), choices)}")
        )

    @property
    def is_whole(self) -> bool:
        is_order = self.parameter.hint.times == "order"
        return self.parameter.kind == "integer" or (is_order and self.scenario.market.whole_orders)

    def _width(self) -> float:
        """The width of its range if that has two ends, and else a width to start from."""
        low, high = self.parameter.low, self.parameter.high
        if max(-low, high) < LARGEST:
            return high - low
        return 4 * max(abs(self.value or 0), 2 if self.is_whole else 0.25)

    def limits(self) -> tuple[float, float]:
        """Its least and greatest values. An excluded end is drawn in a little. They may be infinite."""
        parameter, inset = self.parameter, 1 if self.is_whole else self._width() / 100
        low = parameter.low + inset if parameter.open_ends[0] else parameter.low
        high = parameter.high - inset if parameter.open_ends[1] else parameter.high
        return -np.inf if low <= -LARGEST else low, np.inf if high >= LARGEST else high

    def usual_range(self) -> tuple[float, float]:
        """Its limits, where it has them; an endless side reaches to about four times her value."""
        low, high = self.limits()
        if np.isinf(low):
            low = min(high, 0) - self._width()
        return low, max(low, 0) + self._width() if np.isinf(high) else high

    def grid(self, low: float, high: float, points: int) -> list[float]:
        values = np.linspace(low, high, points)
        if self.is_whole:
            return np.unique(values.round().astype(int)).tolist()
        return [float(f"{value:.12g}") for value in values]

    def table(self, value: float) -> RetailerTable:
        """The retailer with this value. Raises InputError if the trait cannot have it."""
        return self.scenario.with_values({f"retailers.0.{self.key}": value}).retailers[0]

    def entrants(self, values: Sequence[float]) -> Entrants:
        names = tuple(f"{self.key} = {value:.10g}" for value in values)
        return Entrants(self.scenario, tuple(map(self.table, values)), names)
