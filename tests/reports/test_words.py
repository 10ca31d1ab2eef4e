"""Keys in words."""

import pytest
from builders import game, overconfident
from pydantic import Field

import newsvendor_lab as nv
from newsvendor_lab.reports.words import distinct_words, words


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("retailers.*.alpha", "Overconfidence, α"),
        ("retailers.0.alpha", "Overconfidence, α (Ann)"),
        ("retailers.Ann.alpha", "Overconfidence, α (Ann)"),
        ("retailers.1.cost", "Unit cost (retailer 2)"),
        ("retailers.*.belief.alpha", "Overconfidence, α"),
        ("market.demand.high", "Upper end of demand"),
        ("supplier.buyback_price", "Buyback price"),
        ("supplier.belief.alpha", "Overconfidence, α (supplier)"),
        ("fill_rate", "Fill rate"),
    ],
)
def test_built_in_keys(key, expected):
    assert words(key, nv.load(game(overconfident(0.5, name="Ann"), "rational"))) == expected


def test_a_users_parameter_has_her_words_and_never_those_of_a_built_in_namesake():
    class Smoothing(nv.Policy, name="smoothing"):
        alpha: float = 0.5
        safety_stock: float = 0
        k: float = Field(1, title="Safety factor, k")

        def order(self, seen):
            return seen.mean_demand

    scenario = nv.load(game("smoothing"))
    found = [words(f"retailers.*.{key}", scenario) for key in ("alpha", "safety_stock", "k")]
    assert found == ["Alpha", "Safety stock", "Safety factor, k"]


def test_two_keys_never_read_alike():
    assert len(set(distinct_words(["market.cost", "retailers.*.cost"]))) == 2
