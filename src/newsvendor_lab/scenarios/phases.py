"""A scenario made ready to solve or play: its market, and the game of each stretch of seasons."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..agents.biases.noise import Logit
from ..agents.equilibrium_orders import GameSolver
from ..agents.policies.optimizers import Optimizing
from ..agents.policy import Policy
from ..environments.contracts import Contract
from ..errors import InputError
from ..theory.game import UNBIASED, Game
from ..theory.players import Blend, DecisionMaker, Foreseen, Player
from ..theory.stackelberg import Offer
from .retailer_table import RetailerTable
from .scenario import Scenario


def _foreseen(policy: Policy) -> Player:
    """The policy's `player`, unless a subclass has since changed how it decides."""
    changes = (vars(cls).keys() & {"player", "order", "declines"} for cls in type(policy).__mro__)
    return policy.player() if "player" in next(filter(None, changes)) else None


def _own_player(retailer: RetailerTable) -> Player:
    player, noise = _foreseen(retailer.policy), retailer.noise
    if any(not path.startswith("automate_to.") for path in retailer.population):
        return None
    if len(noise) == 1 and isinstance(noise[0], Logit) and isinstance(player, DecisionMaker):
        return replace(player, temperature=noise[0].temperature)
    return None if noise else player


def _stand_in(policy: Policy) -> Foreseen:
    """What a supplier expects of a policy that he cannot foresee exactly."""
    player = _foreseen(policy)
    return UNBIASED if player is None else player


def _player(retailer: RetailerTable, season: int, guess: bool = False) -> Player:
    """The retailer as theory sees her in a season. With `guess`, a stand-in replaces what is unknown."""
    own, system = _own_player(retailer), retailer.system
    own = _stand_in(retailer.policy) if guess and own is None else own
    weight = retailer.system_weight
    if system is None or season < retailer.system_start or weight == 0:
        return own
    varies = any(path.startswith("automate_to.") for path in retailer.population)
    recommended = _stand_in(system) if guess else None if varies else _foreseen(system)
    if weight == 1 or recommended is None:
        return recommended
    if own is None:
        return None
    if guess:
        own, recommended = (
            replace(m, reasoning="naive" if m.reasoning == "aware" else m.reasoning, temperature=None)
            if isinstance(m, DecisionMaker)
            else m
            for m in (own, recommended)
        )
    return Blend(own, recommended, weight)


@dataclass(frozen=True, eq=False)
class Phase:
    """The game from season `start` until some retailer is automated."""

    scenario: Scenario
    start: int
    rule: int = 0
    near: Contract | None = None  # where to look for the supplier's optimum, when checking it

    def _game(self, guess: bool) -> Game:
        supplier = self.scenario.supplier
        players = tuple(_player(retailer, self.start, guess) for retailer in self.scenario.seats)
        largest = supplier is not None and supplier.policy.label == "stackelberg"
        return Game(self.scenario.build_market(), players, largest, self.rule)

    @cached_property
    def game(self) -> Game:
        return self._game(guess=False)

    @cached_property
    def solver(self) -> GameSolver:
        return GameSolver(self.game)

    @cached_property
    def offer(self) -> Offer | None:
        """The supplier's standing offer. None without a supplier, or if he prices season by season."""
        supplier, contract = self.scenario.supplier, self.scenario.build_contract()
        if supplier is None or contract is None:
            return None
        game = self.game if all(self.game.foreseeable) else self._game(guess=True)
        return supplier.policy.offer(game, contract, self.near)


class Setup:
    """What all replications of a scenario share. Solutions are found once, when first needed."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.market = scenario, scenario.build_market()
        # A switch takes effect at the next season in which orders are placed.
        every = scenario.market.standing_orders
        switches = {
            retailer.system_start + (1 - retailer.system_start) % every for retailer in scenario.seats
        }
        self.phases = [
            Phase(scenario, start) for start in sorted(switches | {1}) if start <= scenario.seasons
        ]
        if not scenario.market.rivals_visible:
            self._check_prediction()

    def phase(self, season: int) -> Phase:
        return next(phase for phase in reversed(self.phases) if phase.start <= season)

    def weights(self) -> list[float]:
        """Each phase's share of the seasons that are averaged."""
        first, last = self.scenario.burn_in + 1, self.scenario.seasons
        edges = [max(phase.start, first) for phase in self.phases] + [last + 1]
        return [(edges[k + 1] - edges[k]) / (last + 1 - first) for k in range(len(self.phases))]

    def _check_prediction(self) -> None:
        for seat, (name, retailer) in enumerate(zip(self.scenario.names, self.scenario.seats, strict=True)):
            policies = [p for p in (retailer.policy, retailer.system) if isinstance(p, Optimizing)]
            aware = any(policy.decision_maker().reasoning == "aware" for policy in policies)
            if aware and not all(phase.solver.can_foresee_rivals(seat) for phase in self.phases):
                raise InputError(
                    f"retailer {name!r} must see her rivals' orders to predict them, "
                    "but market.rivals_visible is false"
                )
