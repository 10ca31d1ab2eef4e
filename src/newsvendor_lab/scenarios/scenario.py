"""A scenario: a market, its retailers, perhaps a supplier, and how long to play."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from ..agents.policy import Policy
from ..agents.suppliers.policies import SupplierPolicy
from ..environments.asks import Ask
from ..environments.contracts import Contract
from ..environments.distributions.named import NamedDistribution
from ..errors import InputError
from ..files.text import printable, read_toml
from ..files.writing import write_atomic
from ..parts.messages import first_problem, located
from ..parts.settings import KeyProblem
from .calibrations import name_the_released_calibration, unnamed_humans, was_written_by_a_command
from .changes import RUN_KEYS, check_change
from .compatibility import check_conflicts
from .editing import edited, tables
from .retailer_table import MOST_RETAILERS, RetailerTable
from .tables import Tables
from .toml_text import toml_text

MOST_ROWS_PER_REPLICATION = 10_000_000
MOST_AGENT_SEASONS = 10**11


class Scenario(Tables):
    """Everything that decides a solution or a run. `load` makes one from a file or a dict.

    Its attributes are the keys of a scenario file. It cannot be changed, but `with_values` gives a changed
    copy.

    >>> scenario = nv.load({"market": market, "retailers": [{"policy": "rational", "count": 2}]})
    >>> scenario.names, scenario.market.price
    (['rational 1', 'rational 2'], 10.0)
    """

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_size()
        with located("market"):
            self.build_market()
            self._check_sequence()
            self._check_rules()
        check_conflicts(self)
        self._check_signals()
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

    def stretches(self) -> list[tuple[int, Self]]:
        """The first season of each stretch between changes, and the scenario, without changes, that holds."""
        if not self.changes:
            return [(1, self)]
        # A copy may have another seed or number of replications.
        run = {key: getattr(self, key) for key in RUN_KEYS}
        return [(start, stretch.model_copy(update=run)) for start, stretch in self._changed.items()]

    @cached_property
    def _changed(self) -> dict[int, Any]:
        if not self.changes:
            return {}
        current = self.with_values({"changes": None})
        found = {1: current}
        for k, change in sorted(enumerate(self.changes), key=lambda entry: entry[1].season):
            with located(f"changes.{k}"):
                if change.season > self.seasons:
                    raise KeyProblem("season", f"({change.season}) is after the last season ({self.seasons})")
                changed = current.with_values(change.values)
                check_change(current, changed)
            found[change.season] = current = changed
        return found

    def _check_rules(self) -> None:
        rules, market, names = self.market.rules, self.build_market(), set[str]()
        for k, rule in enumerate(rules):
            with located(f"rules.{k}"):
                rule.check(market, rules[:k])
                for ask in rule.asks(market):
                    self._check_ask(ask, names)
                    names.add(ask.name)

    def _check_signals(self) -> None:
        claims = Counter(name for rule in self.market.rules for name in rule.own_signals())
        if twice := sorted(name for name, times in claims.items() if times > 1):
            raise KeyProblem("market.rules", f"two give a signal called {twice[0]!r}; names must differ")

    def _check_ask(self, ask: Ask, earlier: set[str]) -> None:
        if not isinstance(ask, Ask):
            raise ValueError(f"asks for {ask!r:.60}; its method `asks` must return a list of nv.Ask")
        ask.check(len(self.seats))
        if ask.name in earlier:
            raise ValueError(f"asks for {ask.name!r}, which has been asked for already")
        if hasattr(Policy if ask.of == "retailers" else SupplierPolicy, ask.name):
            raise ValueError(f"the decision {ask.name!r} needs another name, since every policy has that one")

    def _check_size(self) -> None:
        n = sum(retailer.count for retailer in self.retailers)
        rows = n * self.seasons * self.market.cohort
        if n > MOST_RETAILERS:
            raise KeyProblem("retailers", f"count adds up to {n:,}; the limit is {MOST_RETAILERS} retailers")
        if rows > (most := MOST_ROWS_PER_REPLICATION * self.grain):
            raise KeyProblem("seasons", f"x retailers x cohort is {rows:,}; the limit is {most:,}")
        if (total := rows * self.replications) > MOST_AGENT_SEASONS:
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

    def _check_retailer(self, where: str, retailer: RetailerTable) -> None:
        def key(name: str) -> str:
            return f"{'market' if getattr(retailer, name) is None else where}.{name}"

        supplier, prices = self.supplier, self.prices_of(retailer)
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
        if retailer.system_start > self.seasons:
            raise KeyProblem(
                f"{where}.automate_at", f"({retailer.automate_at}) is after the last season ({self.seasons})"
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
        in_files = [name for name, member in NamedDistribution.registry.items() if member.reads_a_file]
        long = [t for t in tables(keys) if t.get("distribution") in in_files and len(t["values"]) > 1000]
        for k, table in enumerate(long, 1):
            table |= {"file": f"{path.stem}-history-{k}.csv", "column": "demand"}
            write_atomic(
                path.with_name(table["file"]),
                "".join(f"{x}\n" for x in ["demand", *(f"{v:.17e}" for v in table.pop("values"))]),
            )
        write_atomic(path, toml_text(keys))


#: What every function takes as a scenario: a file name, a dict of the same shape, or a `Scenario`.
Source = Scenario | Mapping[str, Any] | str | Path


def with_terms(scenario: Scenario, contract: Contract) -> Scenario:
    """The scenario with the supplier's policy replaced by a fixed offer of `contract`."""
    terms = {"policy": "fixed", "modularity": None, "noise": None} | contract.terms()
    if scenario.supplier and scenario.supplier.policy.is_empirical:
        terms["reasoning"] = None
    return scenario.with_values({f"supplier.{key}": value for key, value in terms.items()})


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
    """A scenario from a TOML file, or from a dict of the same shape. Raises InputError if it is invalid.

    :param source: the file's name, the dict, or a `Scenario`, which is returned as it is.

    >>> nv.load({"market": market, "retailers": [{"policy": "rational"}], "seasons": 20}).seasons
    20
    """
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
