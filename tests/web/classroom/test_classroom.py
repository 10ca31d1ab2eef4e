"""A class without a browser: its groups, its record, and what is read from it."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import newsvendor_lab as nv
from newsvendor_lab.web.classroom.classroom import Classroom
from newsvendor_lab.web.classroom.debrief_view import Debrief
from newsvendor_lab.web.classroom.folder import open_class
from newsvendor_lab.web.classroom.treatments import Treatment, allot
from newsvendor_lab.web.play.play_page import play_view

PERSON = {"policy": "external"}


def varied(student, season):
    return 30 + 7 * student + 3 * season


def test_the_recorded_orders_replayed_by_a_run_give_the_same_profits(opened, game, play):
    rival = {"policy": "chasing", "rate": 0.5, "noise": {"kind": "gaussian", "sd": 5}}
    rows = play(opened(2, trio=game(PERSON, PERSON, rival, spillover=0.8)), varied)
    orders = rows.pivot(index="round", columns="seat", values="order")
    scripts = [{"policy": lambda seen, seat=seat: orders[seat][seen.season]} for seat in (1, 2)]
    replayed = nv.run(game(*scripts, rival, spillover=0.8).with_values({"replications": 1}))
    profits = rows.pivot(index="round", columns="seat", values="profit")
    assert profits.to_numpy().tolist() == replayed.paths("profit")[0, 0, :, :2].tolist()
    assert rows["order"].tolist() == [varied(int(s[1:]), t) for s, t in rows[["subject", "round"]].to_numpy()]


def test_a_class_plays_on_a_menu_with_rare_feedback_on_forgone_payoffs(opened, game, play):
    keys = {"order_menu": [35, 50, 75], "feedback": "forgone", "feedback_every": 2, "cohort": 2}
    classroom = opened(4, pairs=game(seasons=3, demand_sequence=[60] * 3, **keys))
    play(classroom, lambda student, season: 50, turns=1)
    players = list(classroom.cohorts[1].group.players.values())
    assert [player.briefing.history for player in players] == [[]] * 4
    play(classroom, lambda student, season: 50)
    # Her rival's order of 50 sends her 10 more customers.
    assert [row["profit at 75"] for row in players[0].briefing.history] == [12 * 70 - 3 * 75] * 3
    assert Debrief(classroom).standings[0].optimum[0].tolist() == [75] * 3


@pytest.mark.parametrize("rematch", ["within_seats", "across_seats"])
def test_rematched_students_meet_the_rival_whom_the_record_names(opened, game, play, rematch):
    scenario = game(seasons=6, cohort=3, rematch=rematch, demand_sequence=[70] * 6)
    classroom = opened(10, duopoly=scenario)
    rows = play(classroom, varied)
    assert sorted(rows.groupby("cohort")["subject"].nunique()) == [4, 6]
    rival = rows.groupby(["group", "round"])["order"].transform("sum") - rows["order"]
    demand = 70 + np.maximum(70 - rival, 0)
    assert rows["profit"].tolist() == pytest.approx(
        12 * np.minimum(rows["order"], demand) - 3 * rows["order"]
    )
    assert (rival - 3 * rows["round"]).groupby(rows["subject"]).nunique().max() > 1
    for student in classroom.students.values():
        player, hers = (
            classroom.cohorts[student.cohort].group.players[student.place],
            rows["name"] == student.name,
        )
        assert [row["rivals' orders"][0] for row in player.briefing.history] == rival[hers].tolist()
        assert [season.orders[1 - student.seat] for season in player.seasons] == rival[hers].tolist()


def test_treatments_are_dealt_at_random_and_in_balance(game):
    treatments = [
        Treatment(1, "alone", game(PERSON)),
        Treatment(2, "pairs", game()),
        Treatment(3, "b", game()),
    ]
    rng, first_student = np.random.default_rng(0), Counter()
    for students in [*range(1, 30)] * 5:
        counts, dealt = Counter(alone=0, pairs=0, b=0), []
        for treatment, _, members in allot(range(students), treatments, [0, 0, 0], rng):
            counts[treatment.name] += len(members)
            first_student[treatment.name] += 0 in members
            dealt += members
        assert sorted(dealt) == list(range(students))
        assert max(counts.values()) - min(counts.values()) <= 2
    assert min(first_student.values()) > 30  # a third of 145 is 48, with a standard deviation of 6


def test_latecomers_even_out_the_treatments(opened, game):
    classroom = opened(1, high=game(PERSON), low=game(PERSON, cost=9))
    for k in range(5):
        classroom.join("Late", f"nonce {k}")
        classroom.start()
    assert Counter(cohort.treatment.name for cohort in classroom.cohorts.values()) == {"high": 3, "low": 3}


def test_a_restart_resumes_with_a_pending_order_and_changes_nothing(opened, game, play):
    scenario = game(PERSON, PERSON, {"policy": "human"}, seed=None, cohort=2)
    classroom = opened(4, trio=scenario)
    before = play(classroom, varied, turns=1)
    first = next(iter(classroom.students.values()))
    classroom.decide(first, 11)
    classroom.limit_time(500)
    resumed = opened(trio=scenario)
    assert resumed.students == classroom.students
    assert (resumed.cohorts[1].group.season, resumed.time_limit) == (2, 500)
    assert resumed.cohorts[1].group.pending == {first.place: 11}
    with pytest.raises(nv.InputError, match="not due"):
        resumed.decide(first, 12)
    after = play(resumed, varied)
    assert after.query("round == 1").reset_index(drop=True).equals(before)
    assert after.query("subject == 'S1'")["order"].tolist() == [varied(1, 1), 11, varied(1, 3)]
    assert opened().finished


def test_a_decision_that_cannot_be_stored_does_not_count(opened, game, play):
    classroom = opened(1, alone=game(PERSON))
    classroom.store._db.execute("PRAGMA query_only = ON")
    with pytest.raises(sqlite3.Error):
        play(classroom, varied)
    assert classroom.cohorts[1].group.season == 1
    classroom.store._db.execute("PRAGMA query_only = OFF")
    assert play(classroom, varied)["round"].tolist() == [1, 2, 3]


def change_store(folder, statement):
    with closing(sqlite3.connect(folder / "class.sqlite")) as db, db:
        db.execute(statement)


def test_outcomes_lost_in_a_crash_come_back_and_others_are_refused(tmp_path, game, play):
    with open_class(tmp_path, {"alone": game(PERSON)}) as classroom:
        classroom.join("Ann", "a nonce")
        classroom.start()
        whole = play(classroom, varied)
    change_store(tmp_path, "DELETE FROM outcomes WHERE season = 3")
    with open_class(tmp_path, {}) as classroom:
        assert classroom.store.decisions().equals(whole)
    change_store(tmp_path, "UPDATE outcomes SET profit = profit + 1 WHERE season = 2")
    with pytest.raises(nv.InputError, match="season 2 of group 1 does not replay"), open_class(tmp_path, {}):
        pass
    change_store(tmp_path, "PRAGMA user_version = 3")
    with pytest.raises(nv.InputError, match="has format 3"):
        nv.describe(tmp_path)


def test_a_folder_is_never_taken_over(opened, game, tmp_path):
    opened(duopoly=game())
    (tmp_path / "notes.txt").write_text("mine")
    for folder, scenarios, message in [
        (tmp_path / "class", {}, "in use by another"),
        (tmp_path, {"a": game()}, "holds other files"),
        (tmp_path / "new", {}, "no class to resume"),
        (tmp_path / "new", {"a": game({"policy": "rational"})}, "a: .*nobody can play"),
        (
            tmp_path / "new",
            {"a": game(PERSON | {"automate_at": 2})},
            "noise or automation. cannot be used in a class",
        ),
        (
            tmp_path / "new",
            {"a": game(PERSON, {"policy": "llm", "model": "any"})},
            "cannot be used in a class",
        ),
    ]:
        with pytest.raises(nv.InputError, match=message), open_class(folder, scenarios):
            pass
    with pytest.raises(nv.InputError, match="other games"):
        opened(duopoly=game(cost=4))


def test_time_outs_and_bots_are_marked_and_left_out(opened, game, play, tmp_path):
    now = [0.0]
    classroom = Classroom(opened(alone=game(PERSON, seasons=5)).store, clock=lambda: now[0])
    ann = classroom.join("Ann", "a nonce")
    classroom.start()
    classroom.limit_time(30)

    def wait(seconds):
        now[0] += seconds
        classroom.catch_up()
        return classroom.cohorts[1].group.season

    assert (wait(29), wait(2)) == (1, 2)
    classroom.pause(True)
    assert wait(100) == 2
    with pytest.raises(nv.InputError, match="paused"):
        play(classroom, varied)
    classroom.pause(False)
    assert wait(20) == 2
    play(classroom, lambda *_: 64, turns=1)
    assert wait(31) == 4
    with pytest.raises(nv.InputError, match="Not everybody has finished"):
        classroom.release()
    classroom.replace(ann.number, True)
    wait(0)
    classroom.release()
    rows = pd.read_csv(tmp_path / "class" / "decisions.csv")
    assert rows["order"].tolist() == pytest.approx([50, 64, 64, 75, 75])
    assert rows["made_by"].tolist() == ["timeout", "person", "timeout", "bot", "bot"]
    assert rows["seconds"][1] == 20
    assert nv.read_lab_data(tmp_path / "class").decisions == 1
    assert nv.read_lab_data(tmp_path / "class", keep=["bots", "timeouts"]).decisions == 5
    (found,) = Debrief(classroom).standings
    assert found.mean_order(*found.parts())[0] == 64


def test_a_bot_fills_the_last_market_and_an_order_that_stands_keeps_its_mark(opened, game, play):
    rows = play(opened(3, pairs=game(spillover=0, standing_orders=2)), varied)
    bots = rows[rows["name"] == ""]
    assert (bots["made_by"].tolist(), bots["order"].tolist()) == (["bot"] * 3, pytest.approx([75] * 3))
    assert rows["made_by"].value_counts()["person"] == 9


def test_names_are_bounded_distinct_and_stay_text(opened, game, play, tmp_path):
    classroom = opened(alone=game(PERSON, seasons=1))
    classroom.most_students = 3
    typed = [("Ann", "1"), (" ann\n", "2"), ("Ann", "1"), ("=1+1\u202e", "3")]
    assert [classroom.join(*entry).name for entry in typed] == ["Ann", "ann (2)", "Ann", "=1+1"]
    for name, message in [("x" * 41, "at most 40"), ("\u200b", "Type your name"), ("Bo", "full")]:
        with pytest.raises(nv.InputError, match=message):
            classroom.join(name, "4")
    classroom.start()
    play(classroom, varied)
    classroom.write_csv()
    assert set(pd.read_csv(tmp_path / "class" / "decisions.csv")["name"]) == {"Ann", "ann (2)", "'=1+1"}


def test_describe_and_fit_read_each_treatment_in_its_own_game(opened, game, play, nvlab):
    wide = {"distribution": "uniform", "low": 0, "high": 200}
    classroom = opened(8, pairs=game(seasons=6), wide=game(PERSON, seasons=6, cost=9, demand=wide))
    targets = {"pairs": 70, "wide": 70}  # in "wide", 0.4 of the way from the optimum, 50, to the mean, 100
    arm = {s.number: classroom.cohorts[s.cohort].treatment.name for s in classroom.students.values()}
    play(classroom, lambda student, season: targets[arm[student]] + student * (-1) ** season)
    done = nvlab("describe", "class", "--json")
    pairs, alone = json.loads(done.out)["treatments"]
    nash = nv.solve(game({"policy": "rational", "count": 2})).orders[0]
    assert (pairs["optimum"], pairs["groups"], pairs["subjects"]) == (pytest.approx(nash), 2, 4)
    assert (alone["optimum"], alone["pull_to_centre"]["mean"]) == pytest.approx((50, 0.4))
    done = nvlab("fit", "class", "--where", "treatment=wide", "--model", "overconfident", "--json")
    assert json.loads(done.out)["models"][0]["parameters"]["alpha"]["estimate"] == pytest.approx(
        0.4, abs=0.005
    )
    classroom.write_csv()
    assert "--scenario FILE" in nvlab("describe", Path("class", "decisions.csv")).err


def test_unlike_seats_and_stretches_are_treatments_and_a_policy_keeps_its_seat(opened, game, play, tmp_path):
    seats = PERSON | {"name": "cheap"}, PERSON | {"name": "dear", "cost": 9}, {"policy": "rational"}
    play(opened(2, a=game(*seats, spillover=0, changes=[{"season": 3, "market.price": 15}])), varied)
    found = nv.describe(tmp_path / "class").treatments.set_index("treatment")["optimum"]
    assert found.to_dict() == pytest.approx(
        {
            "a, cheap, from season 1": 75,
            "a, cheap, from season 3": 80,
            "a, dear, from season 1": 25,
            "a, dear, from season 3": 40,
        }
    )


def test_a_debrief_worked_by_hand(opened, game, play):
    classroom = opened(2, alone=game(PERSON, seasons=2, demand_sequence=[10, 40]))
    play(classroom, lambda student, season: {1: 40, 2: 70}[student])
    blocks = Debrief(classroom).of_class()
    figures = {card["title"]: card["figure"] for card in blocks[1]["cards"]}
    assert (figures["The class"], figures["Optimum"], figures["Centre"]) == ("55", "75", "50")
    assert 50 < float(figures["Simulated people"]) < 75
    assert "9 / (9 + 3) = 75%" in json.dumps(blocks)
    lucky, skilful = (board["rows"] for board in blocks[-2]["blocks"])
    assert lucky == [["1. Student 1", "180"], ["2. Student 2", "90"]]  # 12 x 25 - 3 q
    assert skilful == [["1. Student 2", "336"], ["2. Student 1", "264"]]  # 9 q - 0.06 q^2


def test_the_debriefs_optimum_answers_the_real_rival(opened, game, play):
    classroom = opened(2, pairs=game(seasons=1))
    play(classroom, lambda student, season: {1: 20, 2: 90}[student])
    (found,) = Debrief(classroom).standings
    own = (np.arange(1000) + 0.5) / 10
    demands = [own[:, None] + np.maximum(own - rival, 0) for rival in (90, 20)]
    assert found.optimum[:, 0] == pytest.approx([np.quantile(demand, 0.75) for demand in demands], abs=0.1)
    expected = [
        12 * np.minimum(q, demand).mean() - 3 * q for q, demand in zip((20, 90), demands, strict=True)
    ]
    assert found.expected_profits[:, 0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"rules": [{"kind": "loyalty", "defection": 0.2}], "cohort": 2},
        {"allocation": "proportional", "feedback": "sales", "whole_orders": True},
        {"supplier": {"wholesale_price": 6, "yield_rate": {"distribution": "beta", "a": 8, "b": 2}}},
    ],
    ids=["rules", "proportional", "supplier"],
)
def test_other_markets_have_a_debrief(opened, game, play, keys):
    classroom = opened(3, market=game(seasons=2, **keys))
    play(classroom, varied)
    debrief = Debrief(classroom)
    own = [debrief.of_student(student) for student in classroom.students.values()]
    text = json.dumps([debrief.of_class(), own], allow_nan=False)
    assert "With luck" in text
    assert ("Without luck" in text) == ("rules" not in keys)


@pytest.mark.parametrize("cohort", [1, 2])
def test_a_person_as_supplier_moves_first_and_resumes(opened, game, play, tmp_path, cohort):
    buyback = {"policy": "external", "contract": "buyback", "buyback_price": 2}
    classroom = opened(
        4, chain=game(PERSON, seasons=2, supplier=buyback, cohort=cohort, demand_sequence=[30, 80])
    )
    players = {
        s.number: classroom.cohorts[s.cohort].group.players[s.place] for s in classroom.students.values()
    }
    suppliers = [number for number, player in players.items() if player.name == "supplier"]
    retailer = next(player for player in players.values() if player.name != "supplier")
    assert "costs you 3" not in str(retailer.briefing)  # that is the supplier's cost
    assert "3" not in retailer.terms_in_words()
    with pytest.raises(nv.InputError, match="above 2"):
        players[suppliers[0]].read("2")

    def decision(student, season):
        return 5 + 2 * suppliers.index(student) if student in suppliers else 40 + student

    play(classroom, decision, turns=3)
    classroom = opened()
    rows = play(classroom, decision)
    his, hers = (rows[rows["seat"] == seat].set_index(["group", "round"]).sort_index() for seat in (0, 1))
    order, price = hers["order"], his["cost"]
    left = np.maximum(order - hers["demand"], 0)
    assert (sorted(price), hers["cost"].tolist()) == ([5, 5, 7, 7], price.tolist())
    assert hers["profit"].tolist() == pytest.approx(12 * (order - left) + 2 * left - price * order)
    assert his["profit"].tolist() == pytest.approx((price - 3) * order - 2 * left)
    described = nv.describe(tmp_path / "class").treatments
    assert described["optimum"].tolist() == pytest.approx([70, 50])  # (12 - w) / (12 - 2)
    debrief = Debrief(classroom)
    retailers, _ = debrief.standings
    assert sorted(retailers.optimum.ravel()) == pytest.approx([50, 50, 70, 70])
    at_five = retailers.optimum > 60
    assert retailers.simulated[at_five].mean() > retailers.simulated[~at_five].mean()
    assert "chain: suppliers" in json.dumps(debrief.of_class(), allow_nan=False)


def test_a_supplier_among_policies_has_a_page_a_time_limit_and_a_bot(opened, game, play):
    classroom = opened(1, chain=game({"policy": "rational"}, supplier={"policy": "external"}, seasons=2))
    (student,), group = classroom.students.values(), classroom.cohorts[1].group
    player = group.players[student.place]
    assert (player.default(), bool(player.doubt(13)), player.doubt(9)) == (pytest.approx(7.5), True, "")
    play(classroom, lambda *_: 9, turns=1)
    assert "A unit costs you 3 to make" in json.dumps(play_view(group, player, ""), allow_nan=False)
    assert player.default() == 9
    classroom.replace(1, True)
    rows = play(classroom, varied)
    assert rows["cost"].tolist() == pytest.approx([9, 7.5], abs=1e-4)  # the best price is (12 + 3) / 2
    assert rows["profit"].tolist() == pytest.approx([6 * 25, 4.5 * 37.5])


def test_a_stored_class_of_format_1_is_resumed_and_read(opened, play, tmp_path):
    """Two students in a duopoly were stopped in season 2, with one order in."""
    (tmp_path / "class").mkdir()
    with closing(sqlite3.connect(tmp_path / "class" / "class.sqlite")) as db:
        db.executescript((Path(__file__).parents[2] / "data" / "class-format-1.sql").read_text())
    rows = play(opened(), lambda *_: 50)
    assert rows.groupby("name")["order"].agg(list).to_dict() == {"Ann": [60, 65, 50], "Bo": [40, 50, 50]}
    assert nv.describe(tmp_path / "class").to_dict()["decisions"] == 6


def test_a_supplier_is_told_of_a_change_when_it_comes(opened, game, play):
    changes = [{"season": 2, "market.cost": 4, "market.price": 20}]
    classroom = opened(1, chain=game({"policy": "rational"}, supplier=PERSON, changes=changes))
    (player,) = classroom.cohorts[1].group.players.values()
    assert "20" not in str(player.briefing)
    play(classroom, lambda *_: 9, turns=1)
    assert "costs you 4 to make" in str(player.briefing)
    assert "sells a unit for 20" in str(player.briefing)
    assert player.by_bot() == pytest.approx(12, abs=1e-4)


@pytest.mark.parametrize("retailers", [1, 2])
def test_rematching_brings_a_supplier_every_retailer_and_her_his_price(opened, game, play, retailers):
    chain = game(*[PERSON] * retailers, seasons=16, supplier=PERSON, cohort=2)
    rows = play(opened(2 * (1 + retailers), chain=chain), lambda student, season: 4 + student)
    met = rows[rows["seat"] > 0].merge(rows[rows["seat"] == 0], on=["group", "round"], suffixes=("", "_his"))
    assert met.groupby("subject")["subject_his"].nunique().tolist() == [2] * 2 * retailers
    price = 4 + met["subject_his"].str.removeprefix("S").astype(int)
    assert met["cost"].tolist() == price.tolist()
    sold = np.minimum(met["order"], met["demand"])
    assert met["profit"].tolist() == pytest.approx(12 * sold - price * met["order"])
    his = met.assign(margin=(price - 3) * met["order"]).groupby(["group", "round"])
    assert his["profit_his"].first().tolist() == pytest.approx(his["margin"].sum().tolist())


@pytest.mark.parametrize(
    ("retailers", "supplier", "is_told"), [(1, None, False), (2, None, True), (1, PERSON, True)]
)
def test_she_is_told_of_rematching_only_if_she_can_meet_somebody(opened, game, retailers, supplier, is_told):
    group = opened(4, game=game(*[PERSON] * retailers, supplier=supplier, cohort=2)).cohorts[1].group
    for player in group.players.values():
        assert ("matched anew" in str(play_view(group, player, ""))) == is_told


def test_a_cohort_is_one_group_at_every_price(opened, game, play, tmp_path):
    supplier = {"policy": "external"}
    classroom = opened(12, chain=game(supplier=supplier, seasons=6, cohort=4))
    seats = {student.number: student.seat for student in classroom.students.values()}
    play(
        classroom, lambda student, season: 4 + (student + season) % 5 if seats[student] < 0 else 40 + student
    )
    described = nv.describe(tmp_path / "class").treatments
    assert len(described) > 2
    assert set(described["groups"]) == {1}


def test_simulated_people_are_mixed_with_policies_as_the_students_were(opened, game, play, tmp_path):
    absent, mixing = {"policy": "fixed", "order": 0}, {"cohort": 4, "rematch": "across_seats", "seasons": 10}
    classroom = opened(4, mixed=game({"policy": "external"}, absent, **mixing))
    play(classroom, lambda student, season: 100 + student)
    (students,) = Debrief(classroom).standings
    run = nv.run(game({"policy": "human"}, absent, **mixing).with_values({"replications": 2000}))
    expected = run.figures["retailers"][0]["order"]
    margin = 4 * expected["se"] * np.sqrt(1 + 2000 / 125)  # the debrief plays 125 cohorts
    assert students.simulated.mean() == pytest.approx(expected["mean"], abs=margin)
    assert any("Some rivals were policies" in note for note in nv.describe(tmp_path / "class").notes)


def test_the_debrief_says_that_a_fee_can_move_the_optimum(opened, game, play):
    supplier = {"wholesale_price": 6, "contract": "two_part_tariff", "fee": 3000}
    classroom = opened(1, tariff=game({"policy": "external"}, supplier=supplier))
    play(classroom, lambda student, season: 50)
    assert "even to ordering nothing" in json.dumps(Debrief(classroom).of_class())


def test_a_treatment_cannot_be_named_as_a_missing_value(opened, game):
    with pytest.raises(nv.InputError, match="missing value"):
        opened(NA=game())


def test_a_fit_across_studies_reads_a_class_in_its_own_game(opened, game, play, tmp_path):
    classroom = opened(12, alone=game({"policy": "external"}, seasons=10))
    play(classroom, lambda student, season: 50 + student + (7 * season * student) % 11)
    market = {"price": 12, "cost": 9, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
    published = nv.PublishedMean("elsewhere", {"market": market}, 35, subjects=20, rounds=10)
    folder, scenario = tmp_path / "class", game({"policy": "rational"}, seasons=10)
    own, given = (nv.fit([nv.DataSet("class", folder, stated), published]) for stated in (None, scenario))
    assert own.to_dict() == given.to_dict()


def test_a_debrief_says_why_it_has_no_simulated_people(opened, game, play):
    seats, his = (PERSON, {"policy": "fixed", "order": 40}), {"policy": "external"}
    classroom = opened(4, a=game(*seats, seasons=1, supplier=his, cohort=2, rematch="across_seats"))
    play(classroom, lambda student, season: 6)
    page = json.dumps(Debrief(classroom).of_class())
    assert "because of people and policies who change seats under a person's prices" in page
    assert "Simulated people" not in page


def test_a_debrief_gives_the_error_of_its_simulated_people(opened, game, play):
    class Brittle(nv.Policy, name="brittle_rival"):
        def order(self, seen):
            if seen.size > 1:
                raise ValueError("one market at a time")
            return 40

    classroom = opened(1, a=game(PERSON, {"policy": "brittle_rival"}, seasons=1))
    play(classroom, lambda student, season: 50)
    page = json.dumps(Debrief(classroom).of_class())
    assert "The simulated people are left out: " in page
    assert "one market at a time" in page
    assert "Simulated people" not in page
