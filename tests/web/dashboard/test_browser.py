"""The dashboard as a person uses it: its own server on a free loopback port, and headless Chromium."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pandas as pd
import pytest
from browsers import PATIENCE, chromium

import newsvendor_lab as nv

playwright = pytest.importorskip("playwright.sync_api", reason='needs Playwright: pip install ".[dev]"')
expect = playwright.expect
pytestmark = [
    pytest.mark.skipif(not find_spec("solara_assets"), reason='needs the extra: pip install ".[dashboard]"'),
]

NAME = "<b>Bo</b> **x** {{ 1+1 }}"
SCENARIO = f"""
seasons = 6
seed = 4
[market]
price = 12
cost = 3
spillover = 0
demand = {{ distribution = "uniform", low = 0, high = 100 }}
[[retailers]]
policy = "overconfident"
alpha = 0.4
[[retailers]]
name = "{NAME}"
policy = "chasing"
rate = 0.5
[[changes]]
season = 6
"retailers.1.rate" = 0.25
"""
PLUGIN = '''
import newsvendor_lab as nv

class Hunch(nv.Policy, name="hunch"):
    """Orders <i>on a hunch</i>."""

    units: int = 33

    def order(self, seen):
        return self.units if seen.season < 3 else -1
'''
#: What a chart has drawn, by the names of its lines.
DRAWN = """chart => {
    const library = window.solara ? requirejs(solara.cdn + "/echarts@5.4.0/dist/echarts.js") : echarts;
    const drawn = library.getInstanceByDom(chart);
    return drawn.getOption().series.map(line => [line.name, line.data.map(point => point[1])]);
}"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    (folder / "class.toml").write_text(SCENARIO)
    (folder / "hunch.py").write_text(PLUGIN)
    command = [sys.executable, "-m", "newsvendor_lab", "dashboard", "class.toml", "--plugin", "hunch.py"]
    # Solara behaves differently under pytest, and keeps a file in its home.
    variables = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    variables["SOLARA_HOME"] = str(folder)
    log = folder / "errors.txt"
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [*command, "--port", "0"],
            cwd=folder,
            env=variables,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as server,
    ):
        try:
            found = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())
            assert found, log.read_text()
            yield found[0]
        finally:
            server.kill()
    assert "Traceback" not in log.read_text(), log.read_text()


@pytest.fixture(scope="module")
def browser():
    yield from chromium()


@pytest.fixture
def open_tab(browser, address):
    """Opens tabs of one browser window. Any request for another server is stopped, and fails the test."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(PATIENCE)
    context.route(
        lambda url: not url.startswith(address),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    context.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    context.on("weberror", lambda error: faults.append(str(error.error)))

    def opened(query="", hold_scripts=None, width=1366):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 768})
        if hold_scripts is not None:
            page.route("**/echarts.js", lambda route: hold_scripts.append(route))
        page.on("websocket", lambda ws: ws.url.startswith(f"ws{address[4:]}") or faults.append(ws.url))
        page.goto(address + query)
        return page

    yield opened
    context.close()
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def control(page, key):
    return page.locator(f'[data-key="{key}"]')


def type_in(page, key, text):
    box = control(page, key).get_by_role("textbox")
    box.fill(text)
    box.press("Enter")


def cell(page, row, column):
    return page.get_by_role("table").locator("tbody tr").nth(row).locator("td").nth(column)


def sees(page, text):
    expect(page.get_by_text(text).filter(visible=True).first).to_be_visible()


def download(page, label, folder, within=None):
    with page.expect_download() as coming:
        (within or page).get_by_text(label).click()
    coming.value.save_as(path := folder / coming.value.suggested_filename)
    return path


def playing(page):
    return page.frame_locator("iframe")


def order(page, text):
    page.get_by_label("Your order", exact=True).fill(text)
    button(page, "Order").click()


def test_explore_moves_a_control_runs_resets_and_downloads(open_tab, tmp_path):
    page = open_tab()
    expect(cell(page, 0, 2)).to_have_text("65.00")  # 0.4 x 50 + 0.6 x 75
    expect(cell(page, 1, 0)).to_have_text(NAME)
    page.get_by_role("slider", name="alpha slider").fill("0.8")
    expect(cell(page, 0, 2)).to_have_text("55.00")
    button(page, "Step").click()
    sees(page, "Season 1 of 6")
    button(page, "Run").click()
    sees(page, "Season 6 of 6")

    scenario = nv.load(download(page, "Download scenario", tmp_path))
    assert (scenario.seed, scenario.replications, scenario.seats[0].policy.alpha) == (4, 1, 0.8)
    results, table = nv.run(scenario), pd.read_csv(download(page, "Download results", tmp_path))
    assert table["profit"].tolist() == pytest.approx(results.seasons["profit"].tolist(), rel=1e-12)
    profit = results.to_dict()["retailers"][1]["profit"]["mean"]
    expect(cell(page, 1, 4)).to_have_text(f"{profit:.2f}")
    chart = page.get_by_role("img", name="Order", exact=True)
    expect(chart.locator("canvas")).to_be_visible()
    assert dict(chart.evaluate(DRAWN))[NAME] == pytest.approx(results.paths()[0, 0, :, 1], rel=1e-5)

    button(page, "Reset").click()
    sees(page, "Season 0 of 6")
    expect(control(page, "retailers.0.alpha").get_by_role("textbox")).to_have_value("0.8")
    button(page, "To the end").click()
    expect(cell(page, 1, 4)).to_have_text(f"{profit:.2f}")


def test_explore_shows_problems_and_recovers(open_tab):
    page = open_tab()
    type_in(page, "market.price", "<u>12</u>")
    expect(control(page, "market.price").get_by_role("alert")).to_contain_text("a number, not '<u>12</u>'")
    expect(button(page, "Step")).to_be_disabled()
    type_in(page, "market.price", "12")
    button(page, "Step").click()
    sees(page, "Season 1 of 6")
    expect(page.get_by_role("alert")).to_have_count(0)

    control(page, "retailers.0.policy").get_by_role("combobox").select_option("hunch")
    sees(page, "Orders <i>on a hunch</i>.")
    type_in(page, "retailers.0.units", "44")
    button(page, "To the end").click()
    sees(page, "returned a negative order (-1) in season 3")
    expect(cell(page, 0, 1)).to_have_text("44.00")

    page.get_by_label("start from").select_option("buyback")
    expect(cell(page, 1, 0)).to_have_text("supplier")
    expect(control(page, "market.price").get_by_role("textbox")).to_have_value("24")


def test_a_chart_may_leave_the_page_before_its_script_arrives(open_tab):
    page = open_tab("?play", hold_scripts=(held := []))
    button(page, "Start").click()
    game = playing(page)
    for season in range(1, 7):
        sees(game, f"Season {season} of 6")
        order(game, "50")
    sees(game, "Debrief for")
    (script,) = held
    script.continue_()
    chart = game.get_by_role("img", name="Units", exact=True)
    expect(chart.locator("canvas")).to_be_visible()
    assert dict(chart.evaluate(DRAWN))["your order"] == [50] * 6


def test_a_game_outlasts_a_reload_ends_in_a_debrief_and_is_never_shared(open_tab, tmp_path, nvlab):
    page, other = open_tab(), open_tab("?play")
    button(other, "Start").click()
    order(playing(other), "99999999")
    sees(playing(other), "far outside demand's usual range")
    button(playing(other), "Change it").click()
    playing(other).get_by_label("Your order", exact=True).fill("5")
    button(playing(other), "Order").dblclick(delay=150)
    sees(playing(other), "Season 2 of 6")
    other.wait_for_url("**/?play&game=*")
    other.reload()
    sees(playing(other), "Season 2 of 6")
    expect(button(other, "Explore")).to_have_count(0)

    button(page.get_by_role("region", name="Changes during the run"), "Remove").click()
    button(page, "Play").click()
    page.get_by_label("your name").fill(NAME)
    button(page, "Start").click()
    game = playing(page)
    sees(game, "Season 1 of 6")
    order(game, "lots")
    expect(game.get_by_role("alert")).to_contain_text("Type a number")
    orders = [58, 62, 55, 65, 59, 61]
    for season, units in enumerate(orders, 1):
        sees(game, f"Season {season} of 6")
        order(game, str(units))
        if season == 3:  # a look at the other tab of the page loses nothing
            button(page, "Explore").click()
            button(page, "Step").wait_for()
            button(page, "Play").click()
    sees(game, f"Debrief for {NAME}")
    expect(game.get_by_role("region", name="Your bias")).to_contain_text(
        re.compile(r"-15Units.*95% interval", re.S)
    )

    decisions, toml = (download(page, f"Download {what}", tmp_path, game) for what in ("decisions", "game"))
    rows = pd.read_csv(decisions)
    assert rows["order"].tolist() == orders
    automated = (12 * rows["demand"].clip(upper=75) - 3 * 75).sum()
    earned = game.get_by_role("region", name="You earned").inner_text().replace(",", "")
    assert float(re.search(r"earns (\S+)", earned)[1]) == pytest.approx(automated, rel=1e-3)
    done = nvlab("fit", decisions, "--scenario", toml, "--model", "overconfident", "--json")
    assert json.loads(done.out)["models"][0]["parameters"]["alpha"]["estimate"] == pytest.approx(
        0.6, abs=0.005
    )

    order(playing(other), "7")
    sees(playing(other), "Season 3 of 6")
    expect(playing(other).get_by_role("table").locator("tbody td:nth-child(2)")).to_have_text(["7", "5"])
    button(page, "New game").click()
    expect(button(page, "Start")).to_be_visible()


def finish(page, folder):
    """Plays a game of two seasons, and returns the decisions that she downloads."""
    for season in (1, 2):
        sees(playing(page), f"Season {season} of 2")
        order(playing(page), "50")
    sees(playing(page), "Debrief for")
    button(page, "New game").dblclick(delay=150)
    sees(page, "You have not downloaded your decisions")
    button(page, "Keep it").click()
    return pd.read_csv(download(page, "Download decisions", folder, playing(page)))


@pytest.mark.slow
@pytest.mark.parametrize("width", [1366, 390])
def test_play_comes_into_view_and_a_new_game_is_confirmed_and_has_new_demand(open_tab, tmp_path, width):
    page = open_tab(width=width)
    expect(button(page, "Run")).to_be_in_viewport()
    button(page, "Play").click()
    expect(button(page, "Start")).to_be_in_viewport(ratio=1)
    type_in(page, "length", "2")
    button(page, "Start").click()
    expect(playing(page).get_by_label("Your order", exact=True)).to_be_in_viewport()
    expect(page.get_by_text("This game's seed is 4.")).to_be_in_viewport()
    first = finish(page, tmp_path)

    button(page, "New game").click()
    button(page, "Start").click()
    sees(playing(page), "Season 1 of 2")
    button(page, "New game").dblclick(delay=150)
    expect(page.get_by_text("Discard this unfinished game?")).to_be_in_viewport()
    button(page, "Keep it").click()
    second = finish(page, tmp_path)
    seed = nv.load(download(page, "Download game", tmp_path, playing(page))).seed
    sees(page, f"This game's seed is {seed}.")
    assert (set(first["seed"]), set(second["seed"])) == ({4}, {seed})
    assert set(first["demand"]).isdisjoint(second["demand"])

    button(page, "New game").click()
    type_in(page, "game-seed", "soon")
    button(page, "Start").click()
    expect(control(page, "game-seed").get_by_role("alert")).to_contain_text("seed must be")
    type_in(page, "game-seed", str(seed))
    button(page, "Start").click()
    assert finish(page, tmp_path)["demand"].tolist() == second["demand"].tolist()

    button(page, "New game").click()
    expect(control(page, "game-seed").get_by_role("textbox")).to_have_value("")
    button(page, "Start").click()
    button(page, "New game").click()
    button(page, "Discard it").click()
    expect(button(page, "Start")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
@pytest.mark.parametrize("width", [1366, 390])
def test_controls_rest_at_their_defaults_and_an_edit_keeps_only_what_still_applies(open_tab, tmp_path, width):
    page = open_tab(width=width)
    first = page.get_by_role("region", name="Retailer 1")
    button(first, "More").click()
    expect(first.get_by_role("slider", name="adherence slider")).to_have_value("1")
    type_in(page, "retailers.0.alpha", "")
    expect(first.get_by_role("slider", name="alpha slider")).to_have_count(0)

    policy = control(page, "retailers.0.policy").get_by_role("combobox")
    level = control(page, "retailers.0.level").get_by_role("textbox")
    policy.select_option("overestimating")
    expect(level).to_have_value("0.1")
    policy.select_option("optimizer")
    expect(level).to_have_value("")
    policy.select_option("q_learning")
    sees(page, "still picks at random with a chance of 100%")  # exp(-0.001 x 5) = 0.995

    button(page, "Add a retailer").click()
    expect(cell(page, 2, 0)).to_have_text("rational")
    last = cell(page, 2, -1).bounding_box()
    assert last["x"] + last["width"] <= width
    button(first, "Remove").dblclick(delay=150)
    sees(page, "From season 6: Retailer 1's rate = 0.25.")
    scenario = nv.load(download(page, "Download scenario", tmp_path))
    assert scenario.names == [NAME, "rational"]
    assert scenario.changes[0].values == {"retailers.0.rate": 0.25}
    button(first, "Remove").click()
    expect(page.get_by_text("Dropped the change of Retailer 1's rate in season 6.")).to_be_in_viewport()


#: How far the legend of a chart runs past its right edge, in pixels.
LEGEND_OVERRUN = """chart => {
    const drawn = requirejs(solara.cdn + "/echarts@5.4.0/dist/echarts.js").getInstanceByDom(chart);
    const { group } = drawn.getViewOfComponentModel(drawn.getModel().getComponent("legend"));
    const box = group.getBoundingRect();
    return group.x + box.x + box.width - drawn.getWidth();
}"""


def test_no_legend_is_cut_off_at_any_width(open_tab):
    chart = open_tab().locator(".nv-chart").first
    expect(chart.locator("canvas")).to_be_visible()
    resize = """(chart, width) => requirejs(solara.cdn + "/echarts@5.4.0/dist/echarts.js")
        .getInstanceByDom(chart).resize({ width })"""
    for width in range(340, 680, 8):
        chart.evaluate(resize, width)
        assert chart.evaluate(LEGEND_OVERRUN) <= 0, width
