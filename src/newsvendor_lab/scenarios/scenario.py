"""A scenario: a market, its retailers, perhaps a supplier, and how long to play."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..agents.policy import Policy
from ..environments.accounts import Prices
from ..environments.allocations import Allocation
from ..environments.contracts import Contract
from ..environments.distributions.named import Constant, NamedDistribution
from ..environments.market import Market, OrderLimits
from ..errors import InputError
from ..files.text import printable, read_toml
from ..files.writing import write_atomic
from ..parts.messages import first_problem, located
from ..parts.settings import KeyProblem, Settings
from .calibrations import name_the_released_calibration, unnamed_humans, was_written_by_a_command
from .changes import RUN_KEYS, Change, check_change
from .editing import edited, numbered, tables
from .market_table import MarketTable
from .retailer_table import MOST_RETAILERS, RetailerTable
from .supplier_table import SupplierTable
from .toml_text import toml_text

MOST_SEASONS = 1_000_000
MOST_REPLICATIONS = 100_000_000
MOST_ROWS_PER_REPLICATION = 10_000_000
MOST_AGENT_SEASONS = 10**11


@lru_cache(maxsize=64)
def _market(
    allocation: Allocation,
    limits: OrderLimits,
    demands: tuple[NamedDistribution, ...],
    prices: tuple[Prices, ...],
    supply: NamedDistribution,
    names: tuple[str, ...],
) -> Market:
    return Market(allocation.among(demands, names), prices, supply, limits)


def _social_preference(policy: Policy) -> str | None:
    """The name of a preference that compares profits, if the policy or one that it holds has one."""
    preference = getattr(policy, "preference", None)
    if getattr(preference, "compares_profits", False):
        return str(getattr(preference, "label", preference))
    return next(filter(None, map(_social_preference, policy.held_policies())), None)


class Scenario(Settings):
    """Everything that decides a solution or a run. `load` makes one from a file or a dict."""

    title: Annotated[str, Field(max_length=500)] | None = None
    seasons: Annotated[int, Field(ge=1, le=MOST_SEASONS)] = 50
    replications: Annotated[int, Field(ge=1, le=MOST_REPLICATIONS)] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    burn_in: Annotated[int, Field(ge=0)] = 0
    """The number of early seasons that are left out of averages."""
    laboratories: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The number of laboratories to which replications are dealt in turn. By default each has its own."""
    market: MarketTable
    retailers: tuple[RetailerTable, ...]
    supplier: SupplierTable | None = None
    changes: tuple[Change, ...] = ()
    """Other values for some keys, each from a given season on."""

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        retailers = data.get("retailers")
        if isinstance(retailers, Mapping):
            raise KeyProblem("retailers", "must be a list: write [[retailers]], with double brackets")
        if isinstance(retailers, list | tuple):
            if not 1 <= len(retailers) <= MOST_RETAILERS:
                raise KeyProblem(
                    "retailers", f"there must be 1 to {MOST_RETAILERS} retailers, not {len(retailers)}"
                )
            data["retailers"] = [
                {"policy": r} if isinstance(r, Policy) or callable(r) else r for r in retailers
            ]
        return data

    @property
    def seats(self) -> list[RetailerTable]:
        """One entry for each retailer, with every `count` written out."""
        return [retailer for retailer in self.retailers for _ in range(retailer.count)]

    @property
    def names(self) -> list[str]:
        """Each retailer's name: her own or her policy's, numbered where several share it."""
        return numbered([retailer.name or retailer.policy.label for retailer in self.seats])

    @property
    def shared_sequences(self) -> list[int]:
        """The number of each seat's sequence, from 1, under demand_sequence = "shared"."""
        chosen = [retailer.shared_sequence for retailer in self.seats]
        free = (number for number in count(1) if number not in chosen)
        return [number or next(free) for number in chosen]

    def _prices(self, retailer: RetailerTable) -> Prices:
        own = {key: getattr(retailer, key) for key in ("price", "cost", "salvage", "shortage_penalty")}
        return Prices(
            **{
                key: float(getattr(self.market, key) if value is None else value)
                for key, value in own.items()
            }
        )

    def build_market(self) -> Market:
        """The rules of the game, as the solver and the model use them."""
        seats, table = self.seats, self.market
        demands = tuple(retailer.demand or table.demand for retailer in seats)
        names = tuple(self.names) if table.sharing.uses_names else ()
        supply = self.supplier.yield_rate if self.supplier else Constant(value=1)
        return _market(table.sharing, table.limits(), demands, tuple(map(self._prices, seats)), supply, names)

    def build_contract(self) -> Contract | None:
        return self.supplier.build_contract(self.market.cost) if self.supplier else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_size()
        with located("market"):
            self.build_market()
            self._check_sequence()
            self._check_mixing()
            self._check_rules()
        for k, retailer in enumerate(self.retailers):
            self._check_retailer(f"retailers.{k}", retailer)
        given = Counter(retailer.name for retailer in self.retailers if retailer.name)
        if twice := [name for name, times in given.items() if times > 1]:
            raise KeyProblem("retailers", f"two have the name {twice[0]!r}; names must differ")
        chosen = Counter(retailer.shared_sequence for retailer in self.seats if retailer.shared_sequence)
        if taken := [number for number, times in chosen.items() if times > 1]:
            raise KeyProblem(
                "retailers", f"two have shared_sequence {taken[0]}; for equal demands set correlation = 1"
            )
        salvage = self.supplier.own_salvage if self.supplier else None
        if salvage is not None and salvage >= self.market.cost:
            raise KeyProblem(
                "supplier.salvage", f"({salvage:g}) must be below market.cost ({self.market.cost:g})"
            )
        _ = self._changed
        return self

    def stretches(self) -> list[tuple[int, "Scenario"]]:
        """The first season of each stretch between changes, and the scenario, without changes, that holds."""
        if not self.changes:
            return [(1, self)]
        # A copy may have another seed or number of replications.
        run = {key: getattr(self, key) for key in RUN_KEYS}
        return [(start, stretch.model_copy(update=run)) for start, stretch in self._changed.items()]

    @cached_property
    def _changed(self) -> dict[int, "Scenario"]:
        if not self.changes:
            return {}
        current = self.with_values({"changes": None})
        found = {1: current}
        for k, change in sorted(enumerate(self.changes), key=lambda entry: entry[1].season):
            with located(f"changes.{k}"):
                if change.season > self.seasons:
                    raise KeyProblem("season", f"({change.season}) is after the last season ({self.seasons})")
                if (change.season - 1) % self.market.standing_orders:
                    raise KeyProblem("season", f"({change.season}) is one in which earlier orders stand")
                changed = current.with_values(change.values)
                check_change(current, changed)
            found[change.season] = current = changed
        return found

    def _check_rules(self) -> None:
        rules = self.market.rules
        for k, rule in enumerate(rules):
            with located(f"rules.{k}"):
                rule.check(self.build_market(), rules[:k])

    def _check_size(self) -> None:
        n = sum(retailer.count for retailer in self.retailers)
        rows = n * self.seasons * self.market.cohort
        if n > MOST_RETAILERS:
            raise KeyProblem("retailers", f"count adds up to {n:,}; the limit is {MOST_RETAILERS} retailers")
        if rows > MOST_ROWS_PER_REPLICATION:
            raise KeyProblem(
                "seasons", f"x retailers x cohort is {rows:,}; the limit is {MOST_ROWS_PER_REPLICATION:,}"
            )
        if rows * self.replications > MOST_AGENT_SEASONS:
            total = rows * self.replications
            raise KeyProblem(
                "replications", f"x seasons x retailers is {total:,}; the limit is {MOST_AGENT_SEASONS:,}"
            )
        if self.burn_in >= self.seasons:
            raise KeyProblem("burn_in", f"({self.burn_in}) must be below seasons ({self.seasons})")

    def _check_sequence(self) -> None:
        sequence = self.market.demand_sequence
        if not isinstance(sequence, tuple):
            return
        if len(sequence) < self.seasons:
            raise KeyProblem("demand_sequence", f"has {len(sequence)} entries, but seasons is {self.seasons}")
        width = len(self.seats) if self.market.sharing.own_demands else 1
        if any(isinstance(row, tuple) and len(row) != width for row in sequence):
            raise KeyProblem("demand_sequence", f"each season must have one number, or a list of {width}")

    def _check_mixing(self) -> None:
        """Subjects can change places only if the places are alike."""
        if not self.market.mixes_seats:
            return
        market, sequence = self.build_market(), self.market.demand_sequence
        if self.market.rivals_visible == "neighbours":
            raise KeyProblem("rematch", 'cannot be "across_seats" where only neighbours are visible')
        for seat in range(1, len(market)):
            if market.prices[seat] != market.prices[0] or not market.allocation.alike(0, seat):
                raise KeyProblem(
                    "rematch",
                    'cannot be "across_seats" where retailers differ in prices, demand or spillover',
                )
        by_seat = sequence == "shared" or (sequence is not None and isinstance(sequence[0], tuple))
        if by_seat and market.allocation.own_demands and len(market) > 1:
            raise KeyProblem(
                "rematch",
                'cannot be "across_seats" where each seat has a demand_sequence of its own; '
                "list one demand a season for everybody",
            )

    def _check_retailer(self, where: str, retailer: RetailerTable) -> None:
        def key(name: str) -> str:
            return f"{'market' if getattr(retailer, name) is None else where}.{name}"

        market, supplier, prices = self.market, self.supplier, self._prices(retailer)
        if supplier and retailer.cost is not None:
            raise KeyProblem(f"{where}.cost", "cannot be given with a supplier: she pays his wholesale price")
        if prices.salvage >= prices.cost:
            raise KeyProblem(
                key("salvage"), f"({prices.salvage:g}) must be below {key('cost')} ({prices.cost:g})"
            )
        if supplier and (contract := self.build_contract()):
            salvage = contract.faced(prices).salvage
            highest = supplier.highest_price
            if highest is not None and highest <= salvage:
                reason = f"({highest:g}) must be above what a retailer gets for a leftover ({salvage:g})"
                raise KeyProblem(f"supplier.{supplier.price_key}", reason)
        if retailer.demand is not None and not market.sharing.own_demands:
            raise KeyProblem(f"{where}.demand", f'cannot be given under allocation = "{market.allocation}"')
        if retailer.system_start > self.seasons:
            raise KeyProblem(
                f"{where}.automate_at", f"({retailer.automate_at}) is after the last season ({self.seasons})"
            )
        if retailer.trust and market.feedback == "sales":
            reason = 'must see lost sales to judge both orders, but market.feedback is "sales"'
            raise KeyProblem(f"{where}.adherence", reason)
        for policy in filter(None, (retailer.policy, retailer.system)):
            if supplier is None and (social := _social_preference(policy)):
                raise KeyProblem(
                    where, f"has the preference {social!r}, which needs a [supplier] to compare with"
                )
            if "demand" in policy.all_needs() and market.feedback == "sales":
                raise KeyProblem(
                    where, f'policy {policy.label!r} must see lost sales, but market.feedback is "sales"'
                )
            if "rivals" in policy.all_needs() and not market.rivals_visible:
                raise KeyProblem(
                    where, f"policy {policy.label!r} must see its rivals, but market.rivals_visible is false"
                )

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A checked copy with other values, by dotted key, such as {"retailers.*.alpha": 0.5}.

        A retailer is picked by her table's position (from 0), by name, or with * for all that have
        the key. A numbered name, such as "chasing 2", picks one retailer out of a `count`.
        None removes a key. A new policy, distribution or contract drops the keys that it does not have.
        """
        try:
            return load(edited(self.to_dict(portable=False), values))
        except KeyProblem as problem:
            raise InputError(printable(str(problem))) from None

    def save(self, path: str | Path) -> None:
        """Writes a TOML file that loads as this scenario. A long history goes to a CSV file beside it."""
        path, keys = Path(path), self.to_dict()
        long = [t for t in tables(keys) if t.get("distribution") == "history" and len(t["values"]) > 1000]
        for k, table in enumerate(long, 1):
            table |= {"file": f"{path.stem}-history-{k}.csv", "column": "demand"}
            write_atomic(
                path.with_name(table["file"]),
                "".join(f"{x}\n" for x in ["demand", *(f"{v:.17e}" for v in table.pop("values"))]),
            )
        write_atomic(path, toml_text(keys))


#: What every function takes as a scenario: a file name, a dict of the same shape, or a `Scenario`.
Source = Scenario | Mapping[str, Any] | str | Path


def read_keys(path: Path) -> dict[str, Any]:
    """The keys of a scenario file, unchecked. The files that it names are found relative to it."""
    keys = read_toml(path)
    for table in tables(keys):
        if "distribution" in table and isinstance(table.get("file"), str):
            table["file"] = path.parent / table["file"]
    if unnamed_humans(keys) and was_written_by_a_command(path):
        name_the_released_calibration(keys)
    return keys


def load(source: Source) -> Scenario:
    """A scenario from a TOML file, or from a dict of the same shape. Raises InputError if it is invalid."""
    if isinstance(source, Scenario):
        return source
    where = ""
    if isinstance(source, str | Path):
        where, source = f"{source}: ", read_keys(Path(source))
    if not isinstance(source, Mapping):
        raise InputError(f"a scenario is a file name or a dict, not {type(source).__name__}")
    try:
        return Scenario.model_validate(source)
    except ValueError as error:
        problem = first_problem(error)
        joint = " " if problem.reason.startswith(("(", "must", "is ", "has ", "x ", "cannot")) else ": "
        raise InputError(printable(where + joint.join(filter(None, (problem.key, problem.reason))))) from None


def load_partial(
    source: Source,
    market_defaults: Mapping[str, Any] | None = None,
    market_overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """A scenario that data complete. A file or a dict needs no retailers, and takes the given market keys."""
    if not isinstance(source, Mapping | str | Path):
        return load(source)
    keys = dict(source) if isinstance(source, Mapping) else read_keys(Path(source))
    where = "" if isinstance(source, Mapping) else f"{source}: "
    if isinstance(market := keys.get("market"), Mapping):
        keys["market"] = {**(market_defaults or {}), **market, **(market_overrides or {})}
    try:
        return load({"retailers": [{"policy": "rational"}]} | keys)
    except InputError as error:
        raise InputError(printable(where) + str(error)) from None
