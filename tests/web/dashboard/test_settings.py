"""The form, without a browser."""

import tomllib
from typing import Annotated, Literal

import pytest
from pydantic import Field

import newsvendor_lab as nv
from newsvendor_lab.scenarios.examples import examples
from newsvendor_lab.web.explore.controls import as_value
from newsvendor_lab.web.explore.draft import Draft


def draft_of(name="duopoly", *edits):
    draft = Draft.of(nv.load(tomllib.loads(examples()[name])))
    for key, text in edits:
        assert key in draft.controls
        draft = draft.edit(key, text)
    return draft


@pytest.mark.parametrize("name", examples())
def test_typing_back_what_a_control_shows_changes_nothing(name):
    draft = draft_of(name)
    for key, control in draft.controls.items():
        assert draft.edit(key, control.text).scenario.model_dump() == draft.scenario.model_dump(), key


@pytest.mark.parametrize(
    ("key", "before"),
    [
        ("retailers.0.policy", []),
        ("retailers.0.belief.kind", [("retailers.0.policy", "optimizer")]),
        ("retailers.0.preference.kind", [("retailers.0.policy", "optimizer"), ("supplier.policy", "fixed")]),
        ("retailers.0.noise.kind", []),
        ("retailers.0.demand.distribution", []),
        ("market.demand.distribution", []),
        ("market.allocation", [("market.spillover", "0.5"), ("market.correlation", "0.2")]),
        ("supplier.policy", []),
        ("supplier.contract", [("supplier.policy", "fixed")]),
    ],
)
def test_every_choice_leads_to_a_valid_scenario_and_back(key, before):
    start = draft_of("duopoly", *before)
    for choice, _ in start.controls[key].choices:
        draft = start.edit(key, choice)
        assert draft.controls[key].text == choice
        if choice in ("table", "history"):  # only the user knows their values
            assert draft.problem_key in draft.controls
        else:
            assert draft.problem == "", choice
        assert draft.edit(key, start.controls[key].text).problem == "", choice


def test_a_plugin_gets_controls_of_the_right_kinds():
    class Hunch(nv.Policy, name="hunch"):
        """Orders on a hunch."""

        weight: Annotated[float, Field(gt=0, le=1)]
        mood: Literal["calm", "bold"] = "calm"
        stubborn: bool = False

        def order(self, seen):
            return 100 * self.weight

    draft = draft_of("duopoly", ("retailers.0.policy", "hunch"), ("retailers.0.stubborn", "true"))
    assert draft.controls["retailers.0.policy"].hint == "Orders on a hunch."
    assert draft.controls["retailers.0.weight"].slider == (0.01, 1)
    assert [name for name, _ in draft.controls["retailers.0.mood"].choices] == ["calm", "bold"]
    assert "retailers.0.alpha" not in draft.controls
    assert draft.scenario.seats[0].policy.stubborn is True


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("retailers.0.alpha", "1.5", "must be at most 1"),
        ("retailers.0.alpha", "", "is required"),
        ("market.price", "3,500", "Type 3500 or 3.5"),
        ("market.price", "three", "must be a number"),
        ("market.price", "nan", "finite"),
        ("market.price", "[" * 5000, "must be a number"),
        ("market.cost", "0", "must be below market.cost"),
        ("market.demand.low", "200", "must be below high"),
        ("seasons", "1_000_000", "above 2,000 cannot be used in the dashboard"),
        ("retailers.1.count", "50", "more than 12 retailers cannot be used"),
        ("retailers.1.automate_to", '{ policy = "nobody" }', "unknown policy"),
    ],
    ids=lambda value: value[:20],
)
def test_an_invalid_value_is_kept_with_its_message_until_it_is_mended(key, text, message):
    start = draft_of()
    draft = start.edit(key, text)
    assert message in draft.problem
    assert (draft.problem_key, draft.scenario) == (key, start.scenario)
    assert draft.edit("seed", "5").problem == draft.problem
    assert draft.edit("seed", "5").edit(key, start.controls[key].text).scenario.seed == 5


def test_a_message_stays_with_its_control_while_others_change():
    draft = draft_of("duopoly", ("retailers.0.alpha", "2"), ("market.price", "4"))
    assert draft.problem_key == "retailers.0.alpha"
    assert draft.message == "Retailer 1: alpha must be at most 1, not 2"


def test_a_list_mends_a_misspelt_table():
    draft = draft_of("laboratory", ("retailers.0.noise", "{ kind = 'gausian' }"))
    assert "Did you mean 'gaussian'" in draft.problem
    assert draft.edit("retailers.0.noise.kind", "gaussian").problem == ""


def test_the_page_cannot_read_a_file(tmp_path):
    (tmp_path / "past.csv").write_text("demand\n0.25\n0.75\n")
    table = f"{{ distribution = 'history', file = '{tmp_path / 'past.csv'}' }}"
    assert "files cannot be read" in draft_of("duopoly", ("retailers.0.alpha", table)).problem
    assert "market.demand.file" not in draft_of("duopoly", ("market.demand.distribution", "history")).controls


def test_retailers_come_and_go_but_one_stays():
    draft = draft_of().add_retailer().remove("retailers.0")
    assert draft.scenario.names == ["sophisticated", "rational"]
    assert draft.remove("retailers.0").remove("retailers.0").scenario.names == ["rational"]


def test_a_name_stays_text_and_a_short_decimal_is_a_number():
    assert (as_value("retailers.0.name", "007"), as_value("market.cost", ".5")) == ("007", 0.5)


@pytest.mark.parametrize("text", ["0,5", "50%", " 50 %", ",5", "50,0%"])
def test_a_half_may_be_typed_in_several_ways(text):
    assert draft_of("duopoly", ("retailers.0.alpha", text)).scenario.seats[0].policy.alpha == 0.5


@pytest.mark.parametrize(
    ("key", "before"),
    [
        ("retailers.0.alpha", [("retailers.0.alpha", "0.4")]),
        ("retailers.0.noise.sd", [("retailers.0.noise.kind", "gaussian"), ("retailers.0.noise.sd", "0.4")]),
    ],
)
def test_a_parameter_becomes_a_population_with_boxes_of_its_own_and_back(key, before):
    start = draft_of("duopoly", *before)
    for choice, _ in start.controls[f"{key}.distribution"].choices[1:]:
        draft = start.edit(f"{key}.distribution", choice)
        (trait,) = draft.scenario.seats[0].population.values()
        assert (draft.problem, trait.spec.frozen().mean()) == ("", pytest.approx(0.4, abs=0.01)), choice
        assert key not in draft.controls
        assert draft.edit(f"{key}.distribution", "").scenario.to_dict() == start.scenario.to_dict()
    draft = start.edit(f"{key}.distribution", "uniform").edit(f"{key}.high", "90%")
    assert [trait.spec.high for trait in draft.scenario.seats[0].population.values()] == [0.9]


def test_rules_changes_and_networks_pass_through_the_form_unharmed():
    market = {
        "market.rules": [{"kind": "autocorrelation", "rho": 0.6}, {"kind": "loyalty", "defection": 0.2}],
        "market.spillover": {"network": "ring"},
        "market.rivals_visible": "neighbours",
        "changes": [{"season": 16, "market.cost": 2}],
        "retailers": [{"policy": "chasing", "rate": 0.5, "count": 4}],
    }
    start = Draft.of(draft_of().scenario.with_values(market))
    for key, control in start.controls.items():
        draft = start.edit(key, control.text)
        assert (draft.problem, draft.scenario.model_dump()) == ("", start.scenario.model_dump()), key
    assert start.edit("seed", "9").scenario.to_dict() == start.scenario.to_dict() | {"seed": 9}
    assert start.remove("changes").scenario.changes == ()


def test_the_page_cannot_set_up_a_language_model():
    assert "llm" not in dict(draft_of().controls["retailers.0.policy"].choices)
    typed = draft_of("duopoly", ("retailers.0.automate_to", "{ policy = 'llm', model = 'any' }"))
    given = Draft.of(draft_of().scenario.with_values({"retailers.0": {"policy": "llm", "model": "any"}}))
    assert given.edit("market.price", "4").problem == ""
    for draft in (
        typed,
        given.edit("retailers.0.store", "other.jsonl"),
        given.edit("retailers.0.budget", "99"),
    ):
        assert "cannot be set up from the page" in draft.problem
