"""Mesa's data collector, for a model that is stepped by hand or by Mesa's own tools."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import mesa
import numpy as np

from ...agents.retailer import Retailer
from ...agents.supplier import Supplier
from ...environments.asks import LEVEL


def _shown(values: Any) -> Any:
    return values.item() if np.size(values) == 1 and hasattr(values, "item") else np.copy(values)


def _name(agent: Any) -> Any:
    return getattr(agent, "name", None)


def _order(agent: Any) -> Any:
    return _shown(agent.order) if isinstance(agent, Retailer) else None


def _outcome(field: str, agent: Any) -> Any:
    has_traded = isinstance(agent, Retailer) and agent.outcome is not None
    return _shown(getattr(agent.outcome, field)) if has_traded else None


def _profit(agent: Any) -> Any:
    return _shown(agent.profit) if isinstance(agent, Supplier) else _outcome("profit", agent)


def _decision(name: str, agent: Any) -> Any:
    """A further decision, in the record of the firm that made it."""
    if isinstance(agent, Supplier):
        return _shown(agent.seen.decisions[name]) if name in agent.seen.decisions else None
    if not isinstance(agent, Retailer) or agent.outcome is None:
        return None
    return _shown(agent.model.decision(name, agent)) if name in (LEVEL, *agent.manager.seen.asks) else None


def _total_profit(model: Any) -> Any:
    """What all firms earned in each market."""
    profits = np.array([her.outcome.profit for her in model.retailers if her.outcome is not None])
    return _shown(model.meetings.by_market(profits).sum(axis=0) + model.supplier_profit)


class Collector(mesa.DataCollector):  # type: ignore[misc]
    """One record after each season. An agent that is no firm has None for a firm's values."""

    _agent_records: dict[int, Any]

    def __init__(self, decisions: Sequence[str] = ()) -> None:
        super().__init__(
            model_reporters={"season": "season", "total_profit": _total_profit},
            agent_reporters={
                "name": _name,
                "order": _order,
                "demand": partial(_outcome, "demand"),
                "sales": partial(_outcome, "sales"),
                "profit": _profit,
                **{name: partial(_decision, name) for name in decisions},
            },
        )

    def collect(self, model: Any) -> None:
        if hasattr(self, "_collection_steps"):
            super().collect(model)
            return
        # Mesa 3.3's batch_run looks up the model's record by position and the agents' by key, with the
        # same number. So the key must be the position. The data frames take their step from the records.
        earlier, self._agent_records = self._agent_records, {}
        super().collect(model)
        (latest,) = self._agent_records.values()
        earlier[len(earlier)] = latest
        self._agent_records = earlier
