"""A key that links pairs of retailers: one number for all pairs, a matrix, or a network."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from ..parts.settings import KeyProblem, NonNegative, Settings, Share
from .arrays import Array

Matrix = tuple[tuple[float, ...], ...]
Node = int | str


class Network(Settings):
    """Who is whose neighbour. A retailer's unserved customers try her neighbours, by the links' weights."""

    network: Literal["ring", "grid", "graph"]
    share: Share = 1
    """The share of unmet demand that tries the neighbours."""
    columns: Annotated[int, Field(ge=1)] | None = None
    """The width of a grid, which is filled row by row; a square by default."""
    nodes: tuple[Node, ...] | None = None
    """A graph's nodes: the seats from 0, or the retailers' names, or any labels in the order of the seats."""
    edges: tuple[tuple[Node, Node, NonNegative], ...] | None = None
    """A graph's links, each as from, to and weight."""

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        graph: Any = data.get("network")
        if not hasattr(graph, "to_directed"):
            return data
        label = {node: node if isinstance(node, int | str) else str(node) for node in graph.nodes}
        links = graph.to_directed().edges(data="weight", default=1.0)
        edges = [(label[one], label[other], weight) for one, other, weight in links]
        return data | {"network": "graph", "nodes": list(label.values()), "edges": edges}

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.columns is not None and self.network != "grid":
            raise KeyProblem("columns", "has a meaning only in a grid")
        for key in ("nodes", "edges"):
            if (getattr(self, key) is None) == (self.network == "graph"):
                raise KeyProblem(key, "is required in a graph, and has no meaning elsewhere")
        return self

    def _grid(self, n: int) -> Array:
        columns = self.columns or math.isqrt(n)
        if n % columns or (self.columns is None and columns**2 != n):
            raise KeyProblem(
                "spillover", f"cannot fill a grid with {n} retailers; set its columns to a divisor"
            )
        row, column = np.divmod(np.arange(n), columns)
        return 1.0 * (np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1)

    def _graph(self, names: Sequence[str]) -> Array:
        nodes, n = self.nodes or (), len(names)
        if len(set(nodes)) != n or len(nodes) != n:
            raise KeyProblem("spillover", f"has {len(set(nodes))} nodes, but there are {n} retailers")
        order: Sequence[Node] = nodes
        if set(nodes) == set(names):
            order = names
        elif all(isinstance(node, int) for node in nodes):
            order = sorted(nodes)
        elif strangers := set(nodes) & set(names) and set(nodes) - set(names):
            raise KeyProblem(
                "spillover", f"names retailers, but none is called {sorted(map(str, strangers))[0]!r}"
            )
        seat, weights = {node: k for k, node in enumerate(order)}, np.zeros((n, n))
        for one, other, weight in self.edges or ():
            if one == other or one not in seat or other not in seat:
                raise KeyProblem(
                    "spillover", f"has a link from {one!r} to {other!r}; a link joins two of its nodes"
                )
            weights[seat[one], seat[other]] += weight
        return weights

    def matrix(self, names: Sequence[str]) -> Array:
        """The share of each retailer's unmet demand that tries each other, (n, n)."""
        n = len(names)
        if self.network == "ring":
            steps = np.abs(np.arange(n)[:, None] - np.arange(n))
            weights = 1.0 * (np.minimum(steps, n - steps) == 1)
        else:
            weights = self._grid(n) if self.network == "grid" else self._graph(names)
        return self.share * weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def number_or_matrix(number: Any, or_network: bool = False) -> PlainValidator:
    """Validates one number of the type `number`, or rows of them."""
    one = TypeAdapter(number, config={"allow_inf_nan": False})
    rows = TypeAdapter(tuple[tuple[number, ...], ...], config={"allow_inf_nan": False})

    def validate(value: Any) -> Any:
        is_name = isinstance(value, str) and value.strip().isalpha() and value.strip().lower() != "nan"
        if or_network and (is_name or hasattr(value, "to_directed")):
            value = {"network": value}
        if or_network and isinstance(value, Mapping | Network):
            return Network.model_validate(value)
        return (rows if isinstance(value, list | tuple) else one).validate_python(value)

    return PlainValidator(validate)


def check_links(key: str, links: object, n: int, diagonal: float) -> None:
    """Refuses a matrix that is not n by n, or that has other numbers on its diagonal."""
    if not isinstance(links, tuple):
        return
    if len(links) != n or any(len(row) != n for row in links):
        raise KeyProblem(key, f"must be one number, or {n} rows of {n} numbers, one for each retailer")
    if np.any(np.diag(links) != diagonal):
        raise KeyProblem(key, f"must have {diagonal:g} all along its diagonal")
