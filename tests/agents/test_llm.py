"""The policy `llm`, through the real client, against a scripted server on loopback."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest
from builders import certain, fixed, game
from scripted_server import KEY, STORE, fails, llm, offline_fixture, says, scripted, server_fixture, small  # noqa: F401

import newsvendor_lab as nv
from newsvendor_lab.agents.briefing import briefing
from newsvendor_lab.agents.language.prompts import Decision, Unusable, as_table
from newsvendor_lab.simulation.adapters.episode import Episode
from newsvendor_lab.solving.phases import Phases

pytest.importorskip("openai")


def test_replications_are_separate_calls_and_replay_offline(server, offline, capsys):
    first = nv.run(small(), keep="panel")
    assert sorted(first.panel["order"]) == [1, 2, 3, 4, 5, 6]
    assert "will make 6 calls" in capsys.readouterr().err
    offline()
    assert nv.run(small(budget=0), keep="panel").panel.equals(first.panel)
    with pytest.raises(nv.InputError, match="set OPENAI_BASE_URL"):
        nv.run(small() | {"seed": 2})


def test_the_prompt_has_what_a_person_is_shown(server):
    rules = [{"kind": "trend", "growth": 0.1}]
    keys = {"feedback": "sales", "standing_orders": 2, "rules": rules, "seasons": 5, "replications": 1}
    keys["supplier"] = {"policy": "learning"}
    nv.run(game(llm(), fixed(37), **keys))
    episode, views = Episode(Phases(nv.load(game("external", fixed(37), **keys)))), []
    for order in (1, 1, 2, 2, 3):
        views.append(episode.seen("external"))
        episode.play({"external": order})
    told = briefing(views, 2, True, episode.scenario.market.rules)
    assert server.requests[-1]["messages"][0]["content"].split("\n") == [
        "You are a retailer who wants to earn as much as possible.",
        *told.instructions,
        *["", "Your seasons so far:", *as_table(told.history).split("\n"), ""],
        'It is season 5 of 5. Decide your order. End your reply with a line of the form "ORDER: number".',
    ]
    assert len(server.requests) == 3
    assert "demand" not in told.history[0]


def test_the_prompt_can_be_edited(server):
    nv.run(small(replications=1, prompt="{{ season }}: {{ history | map(attribute='order') | list }}"))
    assert [request["messages"][0]["content"] for request in server.requests] == ["1: []", "2: [1.0]"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prompt": "{{ histroy }}"}, "Did you mean 'history'"),
        ({"prompt": "{% if %}"}, "not a valid template"),
        ({"prompt": "{{ request.__class__.__mro__ }}"}, "unsafe"),
        ({"api_key": "x"}, "api_key: unknown key"),
        ({"base_url": "x"}, "base_url: unknown key"),
        ({"store": "notes.txt"}, "ends in .jsonl"),
        (
            {"temperature": {"distribution": "uniform", "low": 0, "high": 1}},
            "a population in the keys.*cannot be used in a run",
        ),
        ({"budget": 5}, "needs 6 calls.*budget is 5"),
    ],
)
def test_bad_keys_are_refused_before_any_call(keys, message, server):
    with pytest.raises(nv.InputError, match=message):
        nv.run(small(**keys))
    assert not server.requests


def test_the_budget_covers_all_seats_and_all_points(server):
    taking_over = fixed(5, automate_to=llm(budget=8), automate_at=2)
    with pytest.raises(nv.InputError, match="needs 9 calls"):
        nv.run(game(llm(), taking_over, seasons=2, replications=3))
    with pytest.raises(nv.InputError, match="need 12 calls"):
        nv.sweep(small(budget=10), {"market.cost": [1, 2]})
    with pytest.raises(nv.InputError, match="cannot be used in a tournament"):
        nv.tournament(game(llm(), fixed(5)))
    with pytest.raises(nv.InputError, match="without a seed cannot be used in a run"):
        nv.run(small() | {"seed": None})
    assert not server.requests


def test_asking_again_stays_within_the_budget(server):
    scripted(server, says("Hmm."))
    with pytest.raises(nv.InputError, match="past its budget of 6"):
        nv.run(small(budget=6, attempts=9))
    assert len(server.requests) == 6


def test_calls_are_concurrent(server):
    together = threading.Barrier(3, timeout=20)
    server.answer = lambda number: says(str(together.wait()))
    assert sorted(nv.run(small(seasons=1, retries=0)).sample["order"]) == [0, 1, 2]


def test_the_client_retries_rate_limits_errors_and_time_outs(server):
    scripted(server, fails(429), fails(503), None, says("ORDER: 42"))
    sample = nv.run(small(1, 1, timeout=0.5, retries=6)).sample
    assert list(sample[["order", "llm_attempts"]].iloc[0]) == [42, 1]
    assert len(server.requests) >= 4


@pytest.mark.parametrize(
    ("answer", "message"),
    [(None, "APITimeoutError"), (fails(429), "RateLimitError"), ((200, []), "not a chat")],
)
def test_a_server_that_gives_no_reply_is_reported(answer, message, server):
    scripted(server, answer)
    with pytest.raises(nv.PolicyError, match=message):
        nv.run(small(1, 1, timeout=0.05 if answer is None else 20, retries=0))


def test_a_failed_run_resumes_without_paying_twice(server):
    server.answer = lambda number: fails(500) if number == 5 else says(str(number))
    with pytest.raises(nv.PolicyError, match="season 2"):
        nv.run(small(concurrency=1, retries=0))
    with STORE.open("a") as store:
        store.write('{"format": 1, "key": "cut sh')
    assert sorted(nv.run(small(budget=2)).sample["order"]) == [1, 2, 3, 4, 6, 7]
    assert sorted(nv.run(small(budget=0)).sample["order"]) == [1, 2, 3, 4, 6, 7]


def test_unusable_replies_are_asked_again_and_then_reported(server):
    scripted(server, says(None), says(""), says("ORDER: 4", "length"), says("ORDER: 45"))
    with pytest.raises(nv.PolicyError, match=r"no usable order.*replication 1, was cut off: 'ORDER: 4'"):
        nv.run(small(1, 1))
    sample = nv.run(small(1, 1, attempts=4)).sample
    assert list(sample[["order", "llm_attempts"]].iloc[0]) == [45, 4]
    assert len(server.requests) == 4


@pytest.mark.parametrize(
    ("reply", "order"),
    [
        ("50", 50),
        ("Demand was 80, so...\n**Order:** 1,200 units.", 1200),
        ("order: 10 would be low.\nORDER: 70\nGood luck in season 3!", 70),
        ('```json\n{"order": 33}\n```', 33),
        ("<think>order: 5</think>61.", 61),
        ("ORDER: 70\nFor comparison,\n- last order: 40", None),
        ("ORDER: 40\nOn second thoughts, my final order: 70", None),
        ("Order: 70\nGood luck!", 70),
        ("Last order: 40\nDemand: 90\nSo I will take 70.", None),
        ("Demand is 1 to 100", None),
        ("<think>order: 5", None),
        ("ORDER: 40-50", None),
        ("ORDER: 40 or 50", None),
        ("ORDER: 40,5", None),
        ("ORDER: 40.5", None),
        ("ORDER: -4", None),
        ("ORDER: 2001", None),
        ("ORDER: 50%", None),
        ("ORDER: number", None),
    ],
)
def test_an_order_is_read_but_never_guessed(reply, order):
    decision = Decision("order", 0, 2000, whole=True)
    if order is None:
        with pytest.raises(Unusable):
            decision.read(reply, "stop")
    else:
        assert decision.read(reply, "stop") == order


def test_another_file_is_not_taken_for_a_store(server):
    STORE.write_text('{"my": "data"}\n')
    with pytest.raises(nv.InputError, match="line 1, is not an exchange"):
        nv.run(small())
    assert STORE.read_text() == '{"my": "data"}\n'


def test_the_address_and_the_key_are_never_saved_or_shown(server, nvlab):
    nv.load(small()).save("model.toml")
    ran = nvlab("run", "model.toml", "--json")
    assert server.requests[0]["authorization"] == f"Bearer {KEY}"
    scripted(server, fails(401, f"Incorrect key {KEY} for {os.environ['OPENAI_BASE_URL']}"))
    failed = nvlab("run", "model.toml", "--seed", 2)
    assert (ran.code, failed.code) == (0, 2)
    assert "AuthenticationError" in failed.err
    written = ran.out + ran.err + failed.err + "".join(path.read_text() for path in Path().iterdir())
    assert KEY not in written
    assert "127.0.0.1" not in written


def test_it_sets_the_suppliers_price(server):
    scripted(server, says("PRICE: 30"), says("PRICE: 2"), says("PRICE: 1.5"))
    sample = nv.run(game("rational", supplier=llm(), seasons=2, replications=1)).sample
    assert list(sample["order"]) == pytest.approx([1 + 99 / 3, 1 + 99 / 2])
    assert (
        "season | price | orders | profit\n1 | 2 | 34 | 34\n" in server.requests[-1]["messages"][0]["content"]
    )


def test_an_order_of_zero_declines(server):
    scripted(server, says("0"))
    scenario = game(llm(), supplier={"wholesale_price": 2}, order_bounds=[10, 50], seasons=1, replications=1)
    assert list(nv.run(scenario).sample[["order", "declined"]].iloc[0]) == [0, True]


def test_its_orders_are_described_and_fitted_like_a_persons(server):
    server.answer = lambda number: says(str(55 + number % 7))
    scenario = small(seasons=7, replications=4)
    panel = nv.run(scenario, keep="panel").panel
    assert nv.read_lab_data(panel).decisions == 28
    assert np.mean(panel["order"]) == 58
    assert "58" in repr(nv.describe(panel, scenario))
    assert "anchoring" in repr(nv.fit(panel, scenario, models=["anchoring"]))


def test_an_audit_asks_nothing_beyond_the_run(server, offline):
    scenario = small(replications=4) | {"supplier": {"wholesale_price": 2}}
    found = nv.audit(scenario)
    assert len(server.requests) == 8
    assert (found.chosen_on, found.valued_on, found.supplier) == (2, 2, None)
    assert any("asked again at every price" in note for note in found.notes)
    offline()
    valued = nv.run(scenario, keep="replications").replications["profit"][2:]
    assert found.to_frame()["profit"][0] == pytest.approx(valued.mean())


def last_prompt(server, scenario):
    nv.run(scenario)
    return server.requests[-1]["messages"][0]["content"]


def test_it_is_told_of_its_stock_and_that_it_charges_the_list_price(server):
    """It orders 80 for a demand of 30, so 50 are left, and the profit is 90 - 80 - 25."""
    server.answer = lambda number: says("ORDER: 80")
    pricing = {"kind": "pricing", "response": "linear", "slope": 5, "bounds": [1, 9]}
    rules = [pricing, {"kind": "inventory", "holding_cost": 0.5}]
    scenario = game(llm(), seasons=2, replications=2, demand=certain(30), rules=rules)
    prompt = last_prompt(server, scenario | {"changes": [{"season": 2, "market.rules.1.holding_cost": 0.75}]})
    assert "You do not set your price. You charge the list price, 3." in prompt
    assert "also set" not in prompt
    assert "cannot be kept" not in prompt
    assert "each costs you 0.75 a season" in prompt
    assert "you have 50 on hand and 0 on order" in prompt
    assert "season | on hand | on order | order | price | demand | sold | left over | profit\n" in prompt
    assert "\n1 | 0 | 0 | 80 | 3 | 30 | 30 | 50 | -15\n" in prompt
