"""Mesa's data collector, for a model that is stepped by hand or by Mesa's own tools."""

from typing import Any

import mesa
import numpy as np

from ..agents.retailer import Retailer
from ..environments.arrays import Array


def data_collector() -> Any:
    def shown(values: Any) -> Any:
        return values.item() if np.size(values) == 1 and hasattr(values, "item") else np.copy(values)

    def of_retailer(field: str) -> Any:
        return lambda agent: shown(getattr(agent.outcome, field)) if isinstance(agent, Retailer) else None

    def profit(agent: Any) -> Array:
        return getattr(agent, "outcome", agent).profit

    return mesa.DataCollector(
        model_reporters={
            "season": "season",
            "total_profit": lambda model: shown(sum(map(profit, model.agents))),
        },
        agent_reporters={
            "name": "name",
            "order": lambda agent: shown(agent.order) if isinstance(agent, Retailer) else None,
            "demand": of_retailer("demand"),
            "sales": of_retailer("sales"),
            "profit": lambda agent: shown(profit(agent)),
        },
    )
