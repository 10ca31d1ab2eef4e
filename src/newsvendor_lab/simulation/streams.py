"""Random streams. Each purpose has its own, so that changing a policy leaves demand unchanged.

Replications are played in blocks, whose size depends only on the size of the market. A stream is a
function of the seed, the block, the purpose and the seat. Changing any of this changes what a seed gives.
"""

import secrets
from enum import IntEnum

import numpy as np

from ..scenarios.scenario import Scenario


class Purpose(IntEnum):
    DEMAND = 0
    YIELD = 1
    MATCHING = 2
    SUPPLIER = 3
    MANAGER = 4
    SYSTEM = 5
    POPULATION = 6
    MESA = 7


def stream(seed: int, block: int, purpose: Purpose, seat: int = 0) -> np.random.Generator:
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block, purpose, seat)))
    )


def seeded(scenario: Scenario) -> Scenario:
    """The scenario, with a fresh seed if it has none."""
    return (
        scenario if scenario.seed is not None else scenario.model_copy(update={"seed": secrets.randbits(32)})
    )


def block_size(scenario: Scenario) -> int:
    """The number of replications that are played at once."""
    markets = min(8192, max(1024, 2**17 // len(scenario.seats)))
    return max(1, markets // scenario.market.cohort)


def block_count(scenario: Scenario) -> int:
    return -(-scenario.replications // block_size(scenario))
