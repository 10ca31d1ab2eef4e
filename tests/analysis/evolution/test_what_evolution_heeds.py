"""Evolution's theory under a demand sequence and unlike seats, and the notes on what it withholds."""

import pytest
from builders import certain, fixed, game, overconfident

import newsvendor_lab as nv
from newsvendor_lab.analysis.evolution.entrants import with_built_in_policies

FEW = {"firms": 10, "generations": 20, "populations": 2, "intensity": 20}


def has_note(result, start):
    return any(note.startswith(start) for note in result.notes)


def test_the_replicator_follows_the_demands_that_the_firms_meet():
    # The stated demand favours an order of 67. The listed one pays 3 q - q, and so favours 95.
    listed = game(fixed(67), spillover=0, seasons=2, demand_sequence=[95, 95])
    evolved = nv.evolve(listed, "order", [67, 95], **FEW)
    assert evolved.expected_payoffs.iloc[:, 0].tolist() == pytest.approx([134, 190])
    assert evolved.replicator.iloc[-1, 1] > 0.9
    assert evolved.stable is None
    assert has_note(evolved, "Theory's payoffs in evolution are withheld")
    assert has_note(evolved, "The stable value and invasions in evolution are withheld")


@pytest.mark.parametrize(
    "seats",
    [
        {"allocation": "random_split", "split": 0.9, "demand": certain(100)},
        {"demand_sequence": [[90, 10]]},
    ],
)
def test_the_luck_of_a_firm_includes_her_seat(seats):
    # An order of 50 earns 100 in one seat and -20 in the other. An order of 10 earns 20 in both.
    table = nv.tournament(game(fixed(50), fixed(10), spillover=0, seasons=1, **seats)).table
    assert table.variance.ravel().tolist() == pytest.approx([60**2, 60**2, 0, 0])
    assert table.lead_variance.ravel().tolist() == pytest.approx([120**2, 60**2, 60**2, 0])


def test_a_stable_trait_averages_over_seats_that_a_change_makes_unlike():
    # From season 2 one seat has 90 customers and the other 10. Against an order of 10, which earns 20,
    # one of 50 earns 100 in season 1, and then 100 or -20.
    even = game(fixed(50, count=2), allocation="random_split", split=0.5, spillover=0, demand=certain(100))
    changed = even | {"seasons": 2, "changes": [{"season": 2, "market.split": 0.9}]}
    leads = nv.stable_trait(changed, "order", bounds=(10, 50), points=5).leads
    assert leads.loc[50, 10] == pytest.approx((100 + 40) / 2 - 20)


def test_each_withheld_figure_has_its_note():
    two = game(fixed(50), fixed(60), seasons=1)
    ring = nv.evolve(two, "order", [50, 60], matching="neighbours", **FEW)
    assert (ring.replicator, ring.fixation, ring.stable) == (None, None, None)
    assert sum("because of matching among neighbours" in note for note in ring.notes) == 2
    for revisions in (1, 2):
        evolved = nv.evolve(two, mutation=0, revisions=revisions, **FEW)
        assert ("exact" in evolved.takeovers) == (revisions == 1)
        assert has_note(evolved, "The fixation probabilities beside takeovers") == (revisions == 2)
    with_system = game(overconfident(adherence=0.5), seasons=1, spillover=0)
    charged = nv.evolve(with_system, "adherence", [0, 1], system_cost=1, **FEW)
    assert charged.stable is None
    assert any("a system's cost that only some types pay" in note for note in charged.notes)


def test_a_failure_is_not_classed_by_its_words():
    def off_balance(seen):
        raise ValueError("out of equilibrium")

    with pytest.raises(nv.InputError, match="out of equilibrium"):
        nv.evolve(game(fixed(50), {"policy": off_balance}, seasons=1), **FEW)


def test_all_says_why_outsiders_are_left_out():
    entrants, notes = with_built_in_policies(nv.load(game("rational")))
    assert "external and llm cannot be used in a tournament." in notes
    added = {table.policy.label: table.policy for table in entrants.tables}
    assert (added["regretful"].gamma, added["fixed"].quantity) == (3 / 4, 50.5)
    assert "base_stock" not in added
