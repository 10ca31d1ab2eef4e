"""A retailer who knows the demand distribution, and learns what her rivals order."""

from dataclasses import replace
from typing import Annotated, Literal

from ....parts.settings import Hint
from ....theory.players import Player
from ...observation import Observation
from ...optimal_orders import Choice
from ...prediction.best_response import respond
from ...prediction.forecasts import Frequencies
from ..learners import HeldBelief, HeldPreference
from .optimizers import Watching


class FictitiousPlay(Watching, name="fictitious_play"):
    """Starts as though alone, then best-responds to the frequencies of each rival's past orders.

        order = argmax over q of E U(q, R)

    U is her expected utility given her rivals' orders R. Each rival's entry of R is drawn, independently,
    from the orders that he has placed so far.

    She knows the demand distribution, and distorts it by her belief. Brown (1951).
    """

    forecaster = Frequencies

    belief: HeldBelief = None
    """A table such as { kind = "overconfident", alpha = 0.4 }; unbiased by default."""
    preference: HeldPreference = None
    """A table such as { kind = "regret", gamma = 1 }; profit by default."""
    prior: Annotated[Literal["none", "random"] | None, Hint(unstated="none")] = None
    """With "random", she also counts one imagined order of each rival, one of ten across the order range,
    so that replications take different paths. That is the default if she has a belief or a preference."""

    def as_optimizer(self) -> Player:
        return Player(self.belief, self.preference, "aware")

    def _respond_to_prediction(self, seen: Observation, player: Player) -> Choice:
        if "forecaster" not in seen.memory:
            return seen.solver.choose(seen.seat, replace(player, reasoning="solo"), seen.contract)
        return respond(seen, player, seen.memory["forecaster"].forecast(seen))

    def _has_random_prior(self) -> bool:
        is_biased = self.belief is not None or self.preference is not None
        return is_biased if self.prior is None else self.prior == "random"

    def learn(self, seen: Observation) -> None:
        is_new = "forecaster" not in seen.memory
        super().learn(seen)
        if is_new and "forecaster" in seen.memory and self._has_random_prior():
            seen.memory["forecaster"].imagine_a_season(seen)
