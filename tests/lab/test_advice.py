"""Files that were once misread, and the advice of every message that names a flag, through the commands."""

import ast
import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import newsvendor_lab as nv
from newsvendor_lab.web.classroom.folder import open_class

FILES = Path(__file__).parents[1] / "data" / "files"
FLAG = r"""--[a-z-]+[ =](?:"[^"]*"|'[^']*'|\S+?(?=[.,:]?(?: |$)))"""
DATA_FLAG = r"--(column|where|missing|header|sheet|decimal|keep|date|category|feature|scenario)"
NO_SCENARIO = "--no-scenario"  # no flag of the command: it keeps `run` from giving one


@pytest.fixture
def run(nvlab):
    """The JSON of a command on a file of the tests or of this folder; a refusal is its only note."""

    def command(line):
        name, file, *flags = shlex.split(line)
        if NO_SCENARIO in flags:
            flags.remove(NO_SCENARIO)
        elif "--scenario" not in flags and not Path(file).is_dir():
            flags += ["--scenario", FILES / ("regression_shop.toml" if name == "backtest" else "design.toml")]
        if name == "backtest" and "--train" not in flags:
            flags += ["--train", "1"]
        done = nvlab(name, file if Path(file).exists() else FILES / file, *flags, "--json")
        assert done.code in (0, 2), done.err
        if done.code:
            return {"refused": True, "notes": [" ".join(done.err.split())]}
        found = json.loads(done.out)
        return found | {"notes": found["notes"] + found.get("understood", {}).get("left_out", [])}

    return command


def said(document):
    return " ".join(document["notes"])


@pytest.mark.parametrize(
    ("line", "decisions", "mean"),
    [
        ("labelled_missing.dta --missing 99", 13, 47.00),
        ("missing_code.csv --column order=Q --column demand=D --missing=-99", 10, 56.50),
        ("qualtrics_zeros.csv --column order=Q --column demand=D", 20, 22.50),
        ("practice.xls --where Period>0", 16, 65.00),
        ("ztree_parts.xls", 12, 61.92),
        ("ztree_array.xls --column order=q --column demand=d --column round=none", 12, 58.83),
        ("question_row.csv", 6, 47.50),
    ],
)
def test_experiments(run, line, decisions, mean):
    found = run(f"describe {line}")
    assert found["decisions"] == decisions
    assert found["treatments"][0]["mean_order"] == pytest.approx(mean, abs=0.005)


def test_a_groups_order_counts_once(run):
    found = run("describe group_order.csv")
    assert (found["subjects"], found["decisions"]) == (4, 20)
    assert found["treatments"][0]["p"] == pytest.approx(0.0059, abs=5e-5)


@pytest.mark.parametrize(
    ("line", "periods", "note"),
    [
        ("spikes.csv", 11, "row 5 (no label), row 9 (no label)"),
        ("side_note.xlsx --column sales", 12, "'check with Sam'"),
        ("units_row.csv --column sales --feature temperature", 12, "left out: row 2"),
        ("date_and_hour.csv --column sales --date date+hour", 12, ""),
        ("epoch_day.csv --feature month", 14, ""),
    ],
)
def test_histories(run, line, periods, note):
    found = run(f"backtest {line} --train 4")
    assert (found["periods"] + 4, note in said(found)) == (periods, True)


def test_coded_weekdays(run):
    line = "backtest coded_calendar.csv --column sales --feature weekday --train 28"
    assert "--category weekday" in said(run(line))
    assert run(f"{line} --category weekday")["retailers"][1]["profit"] == pytest.approx(366.70, abs=0.005)


@pytest.mark.parametrize("form", [None, "%s"])
def test_unix_time(form):
    dates = nv.read_history(FILES / "unix_time.csv", date_format=form).dates
    assert list(dates) == list(pd.date_range("2025-03-03", periods=12).astype(str))


def test_months_of_r():
    pytest.importorskip("rdata")
    found = nv.read_history(FILES / "r_yearmonth.rds", date="Month", features="calendar")
    assert list(found.dates) == list(pd.date_range("2021-01", periods=18, freq="MS").astype(str))


def lab(header, *rows):
    return "\n".join([f"subject,round,order,demand{header}", *rows])


def crowd(column, values, order=lambda s, r: 40 + s + 3 * r):
    """A table with a subject for each of the column's values, in two rounds."""
    rows = [f"{s},{r},{order(s, r)},{30 * r},{value}" for s, value in enumerate(values, 1) for r in (1, 2)]
    return lab(f",{column}", *rows)


def days(*dates):
    return "\n".join(["date,demand", *(f"{date},{20 + k}" for k, date in enumerate(dates))])


def otree_groups():
    """Four members of two groups that change, whose order is the group's."""
    names = "participant.code,player.id_in_group,group.id_in_subsession,group.order,group.demand,round"
    seating = {1: ("ab", "cd"), 2: ("ad", "cb")}
    rows = [
        f"{who},{place},{group},{40 + 7 * group + k},50,{k}"
        for k, groups in seating.items()
        for group, members in enumerate(groups, 1)
        for place, who in enumerate(members, 1)
    ]
    return "\n".join([names, *rows])


def ztree_sessions():
    """Two sessions, each of which has a treatment 1."""
    rows = ["Period\tSubject\tOrder\tDemand", "1\t1\t40\t30", "1\t2\t55\t30"]
    return "\n".join(f"{session}\t1\tsubjects\t{row}" for session in ("a", "b") for row in rows)


def r_workspace(path):
    frames = {name: pd.DataFrame({"demand": [5.0, 6.0]}) for name in ("north", "south")}
    pytest.importorskip("rdata").write_rda(path, frames)


def class_folder(**markets):
    """Writes a class with a treatment for each of these changes to the market, played for one season."""

    def write(path):
        demand = {"distribution": "uniform", "low": 0, "high": 100}
        game = {"seasons": 1, "seed": 1, "retailers": [{"policy": "external"}]}
        market = {"price": 12, "cost": 3, "demand": demand}
        scenarios = {name: nv.load(game | {"market": market | keys}) for name, keys in markets.items()}
        with open_class(path, scenarios) as classroom:
            for name in ("Ann", "Bo"):
                classroom.join(name, "a nonce")
            classroom.start()
            for student in list(classroom.students.values()):
                classroom.decide(student, 40 + student.number)
            classroom.catch_up()

    return write


# What each of these scenarios adds to design.toml.
SCENARIOS = {
    "design.toml": "",
    "pairs.toml": '[[retailers]]\npolicy = "rational"\ncount = 2',
    "unlike.toml": '[[retailers]]\npolicy = "rational"\n[[retailers]]\npolicy = "rational"\ncost = 6',
    "supplier.toml": '[supplier]\npolicy = "external"',
}
TREND = {"rules": [{"kind": "trend", "growth": 0.1}]}
SHOPS = "date,shop,item,demand\n" + "\n".join(f"{d},{s},{i},5" for d in "123" for s in "ab" for i in "xy")
# A command, its file and flags, and words of the sentence whose advice is followed. The file is a name, its
# text, or a function that writes it.
CASES = [
    ("describe", "labelled_missing.dta", "", "If it stands for a blank"),
    ("describe", "missing_code.csv", "--column order=Q --column demand=D", "If it marks a missing value"),
    ("describe", "practice.xls", "", "To leave them out"),
    ("describe", "practice.xls", "--where Period", "takes NAME=VALUE"),
    ("describe", "ztree_array.xls", "--column order=q --column demand=d", "their numbers are the rounds"),
    ("describe", "otree_group_hint.csv", "", "is not used. If it is the"),
    ("describe", "wide_offset.csv", "--column order=Q", "which go together is unclear"),
    ("describe", "otree_two_sessions.csv", "", "no column for the role"),
    ("describe", "otree_two_sessions.csv", "--column order=quantity", "are pooled"),
    ("describe", "otree_two_sessions.csv", "--column order=quantity", "say --keep timeouts"),
    ("describe", otree_groups(), "", "Groups change"),
    ("describe", ztree_sessions(), "", "different z-Tree sessions"),
    ("describe", "ztree_lone.xls", "", "If those in a group competed"),
    ("describe", "one_typo.csv", "", "To count such orders"),
    ("describe", "subject,order,demand\na,5,6\nb,7,8", "", "or do without: --column"),
    ("describe", "Subject ID,round,order,demand\na,1,5,6\nb,1,7,8", "", "no column for the role"),
    ("describe", "subject,order1,order2,demand1\na,5,6,7", "", "or do without: --column"),
    ("describe", "subject,order1,order2,demand\na,5,6,7", "", "To do without demands"),
    ("describe", lab("", "1,1,5,5", "1,2,no answer,5"), "", "If it marks a missing value"),
    ("describe", lab(",Lab day", "1,1,5,5,a", "1,1,6,5,b"), "", "Or tell them apart"),
    ("describe", lab(",treatment", "1,1,5,5,a", "1,2,5,5,", "1,3,5,5,b"), "", "do without the column"),
    ("describe", lab(",treatment", "1,1,5,5,a", "1,1,6,5,b"), "", "If the numbering restarts"),
    ("describe", crowd("unit cost", [3, 4]), "", "is not used. If it is the"),
    ("describe", crowd("cost", [9, 9]), "", "never the scenario's"),
    ("describe", crowd("salvage", [90, 90]), "", "not per unit"),
    ("describe", crowd("paid", [3, 6]), "--scenario unlike.toml", "retailers differ"),
    ("describe", crowd("paid", [4, 6]), "--scenario supplier.toml", "name one with --column cost"),
    ("describe", crowd("is_bot", [0, 0, 1]), "", "To count them, say --keep"),
    ("describe", crowd("is_bot", ["hapana", "ndiyo"]), "", "only the real decisions"),
    ("describe", crowd("group", [1, 1, 2, 2, 3, 3]), "", "To undo that"),
    ("describe", crowd("group", ["control", "treated"] * 2), "", "If it is the treatment"),
    ("describe", crowd("group", [1, 1, ""]), "", "group is blank"),
    ("describe", crowd("group", [1, 2, 3] * 3), "--scenario pairs.toml", "to follow the data"),
    ("describe", crowd("x", "abc", lambda s, r: 900 + s), "", "which the scenario allows"),
    ("describe", lab(",cost", *(f"{s},1,{s},5,{s / 4}" for s in range(1, 9))), "", "in proportion"),
    ("describe", crowd("x", "ab"), NO_SCENARIO, "need a scenario"),
    ("describe", class_folder(growing=TREND), "", "as another game"),
    ("describe", class_folder(low={}, high={"cost": 9}), "--column treatment=name", "has no treatment"),
    ("fit", crowd("pair", [1, 1, 2, 2]), "--scenario pairs.toml --model imitation", "name it with"),
    ("backtest", "spikes.csv", "", "To leave such rows out"),
    ("backtest", "total_sales.csv", "", "If that is wrong"),
    ("backtest", "three_decimals.csv", "", "for the first, or"),
    ("backtest", "two_sheets.xlsx", "", "Name one, as in"),
    ("backtest", r_workspace, "", "Name one with"),
    ("backtest", "two_products.csv", "", ", as with "),
    ("backtest", SHOPS, "", ", as with "),
    ("backtest", "date_and_hour.csv", "--column sales", "join the hour"),
    ("backtest", "units_row.csv", "", "several columns"),
    ("backtest", "coded_calendar.csv", "--column sales --feature weekday --train 80", "read as a quantity"),
    ("backtest", "day,demand\nMon,5\nTue,6\nTotal,12", "", "looks like a summary"),
    (
        "backtest",
        "row,demand\n" + "\n".join(f"a,{k}" for k in (5, 6, 7, 18, 4)),
        "",
        "To leave such rows out",
    ),
    ("backtest", "Sold on,demand\n2025-03-02,5\n2025-03-01,6", "", "If another holds the dates"),
    (
        "backtest",
        "Sold,demand\n2025-03-02,5\n2025-03-01,6",
        "--feature weekend",
        "If another holds the dates",
    ),
    ("backtest", "date,demand,air\n1,5,3 °C\n2,6,4 °C", "--column demand --feature air", "without its unit"),
    ("backtest", "date,demand,air\n1,5,3 kg\n2,6,4 g", "--column demand --feature air", "not all numbers"),
    ("backtest", "date,demand\n1,20\n2,999\n3,24\n4,22", "", "If it stands for a blank"),
    ("backtest", days("01/02/2024", "02/01/2024"), "", " or --date-format "),
    ("backtest", days("Thu 1/2/2024", "Tue 2/1/2024"), "", " or --date-format "),
    ("backtest", days("1.2.24 9:30", "2.1.24 9:30"), "", " or --date-format "),
    ("backtest", days("01-02-2024 9:30 PM", "02-01-2024 9:30 AM"), "", " or --date-format "),
    ("backtest", days("01022024", "02012024"), "", " or --date-format "),
    ("backtest", days(*range(7, 13), *range(1, 7)), "", "to keep the rows' order"),
    ("backtest", days(51, 1, 52, 2), "", "to sort by the number"),
    ("backtest", days("2025:061", "2025:062"), "", "Give its form"),
]
# What a user would put where a message can only name the flag.
OWN_CHOICES = {
    "takes NAME=VALUE": "--where Period>0",
    "several columns": "--column sales",
    "Name one with": "--sheet north",
    "Give its form": "--date-format %Y:%j",
    "only the real decisions": "--where is_bot=hapana",
    "retailers differ": "--column cost=paid",
    "name one with --column cost": "--column cost=paid",
    "name it with": "--column group=pair",
    "need a scenario": "--scenario design.toml",
    "as another game": "--scenario design.toml",
    "has no treatment": "--scenario design.toml",
}


@pytest.mark.parametrize(("command", "file", "flags", "words"), CASES, ids=[case[-1] for case in CASES])
def test_following_the_advice_mends_the_file(run, command, file, flags, words):
    """Each way out that a message offers is read without a refusal, and the message is gone."""
    if callable(file):
        file(Path("data"))
    elif "\n" in file:
        Path("data").write_text(file, encoding="utf-8")
    for name, tables in SCENARIOS.items():
        Path(name).write_text((FILES / "design.toml").read_text() + tables)
    line = f"{command} {'data' if Path('data').exists() else file} {flags}"
    before = run(line)
    assert words in said(before)
    message = next(note for note in before["notes"] if words in note)
    # Flags side by side are one way out. Those with a placeholder ask for something that this file lacks.
    ways = [
        way for way in re.findall(f"{FLAG}(?: {FLAG})*", message) if not re.search("NAME|--scenario", way)
    ]
    ways = [OWN_CHOICES[words]] if words in OWN_CHOICES else ways
    assert ways, message
    for way in ways:
        # A role is given once, and a filter that could not be read is typed anew.
        replaced = "|".join([*re.findall(r"--column \w+=", way), "--where "])
        after = run(re.sub(rf"({replaced})\S+", "", line) + f" {way}")
        assert "refused" not in after, (way, said(after))
        assert message not in after["notes"], way


ONE_KIND = "one kind of subject"


def test_following_the_advice_of_a_fitted_models_scenario(tmp_path):
    """No command prints this message, so its advice is followed in Python."""
    (path := tmp_path / "data").write_text(crowd("arm", "ab" * 5))
    with pytest.raises(nv.InputError, match=ONE_KIND) as refusal:
        nv.fit(path, FILES / "design.toml", "overconfident:alpha=by arm").best.scenario()
    where = re.findall(r'--where "([^"]+)"', str(refusal.value))
    assert where == ["arm=a"]
    assert nv.fit(path, FILES / "design.toml", "overconfident", where=where).best.scenario().market.cost == 3


def advice_in(source):
    """The strings in some code that have words and name a flag, themselves or through a variable."""

    def names_a_flag(node, variables):
        parts = list(ast.walk(node))
        texts = [
            part.value for part in parts if isinstance(part, ast.Constant) and isinstance(part.value, str)
        ]
        names = {part.id for part in parts if isinstance(part, ast.Name)}
        return any(re.search(DATA_FLAG, text) for text in texts) or bool(names & variables)

    def sentences(node):
        """Each string as its node and its text, with {} for what is put into it. Docstrings are none."""
        if isinstance(node, ast.JoinedStr):
            yield (
                node,
                "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values),
            )
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node, node.value
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            for child in ast.iter_child_nodes(node):
                yield from sentences(child)

    def has_words(text):
        return re.search(r"[a-z]{2,}:? ", re.sub(r"--\S+", "", text)) and ".*" not in text  # not a pattern

    statements = ast.parse(source).body
    scopes = [one for top in statements for one in (top.body if isinstance(top, ast.ClassDef) else [top])]
    for scope in scopes:
        variables = set()  # those that hold bare flags
        for node in ast.walk(scope):
            if isinstance(node, ast.Assign):
                targets, values = (getattr(side, "elts", [side]) for side in (node.targets[0], node.value))
                for target, value in zip(targets, values, strict=False):
                    if names_a_flag(value, set()) and not any(has_words(t) for _, t in sentences(value)):
                        variables.add(ast.unparse(target))
            elif isinstance(node, ast.Call) and names_a_flag(node, set()):
                variables |= set(re.findall(r"^(\w+)\.append$", ast.unparse(node.func)))
        yield from (
            text for node, text in sentences(scope) if has_words(text) and names_a_flag(node, variables)
        )


def test_every_message_that_names_a_flag_has_a_case():
    package = Path(nv.__file__).parent
    paths = [
        path
        for folder in ("files", "lab", "analysis/backtests", "scenarios")
        for path in (package / folder).rglob("*.py")
    ]
    advice = [text for path in paths for text in advice_in(path.read_text(encoding="utf-8"))]
    uncovered = list(advice)
    # A case stands for one sentence: the shortest that has its words.
    for words in {ONE_KIND, *(case[-1] for case in CASES)}:
        fitting = [text for text in advice if words in text]
        assert fitting, f"No advice has the words {words!r}."
        uncovered.remove(min(fitting, key=len))
    assert uncovered == []


@pytest.mark.parametrize(
    "body",
    [
        'raise InputError("Then say --header 2.")',
        """notes.append(f"Then say {as_flag('--where', name)}.")""",
        'flag = as_flag("--where", name); return f"Then say {flag}."',
        'flags = []; flags.append("--sheet " + name); return f"Then say {flags[0]}."',
    ],
)
def test_new_advice_is_found(body):
    (found,) = advice_in(f'def read(name):\n    """It reads what --where leaves."""\n    {body}')
    assert found.startswith("Then say")
