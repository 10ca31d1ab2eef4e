"""No slip is final and no refusal is silent: a class's pages in headless Chromium, wide and on a phone.

The server runs in this process, on loopback, and time limits run on a clock that the tests move.
"""

import threading
from types import SimpleNamespace

import pytest
from browsers import PATIENCE, chromium

expect = pytest.importorskip("playwright.sync_api", reason='needs Playwright: pip install ".[dev]"').expect
uvicorn = pytest.importorskip("uvicorn", reason='needs the extra: pip install ".[dashboard]"')

from newsvendor_lab.web.classroom.classroom import Classroom  # noqa: E402
from newsvendor_lab.web.classroom.server import application  # noqa: E402
from newsvendor_lab.web.serving import listen  # noqa: E402

pytestmark = pytest.mark.slow
PERSON = {"policy": "external"}
#: Pages poll ten times as often, so that the tests wait less.
HURRY = "const wait = setTimeout; window.setTimeout = (then, ms) => wait(then, ms === 1000 ? 100 : ms);"
#: The cells that reach beyond the window or their table's box, or whose text reaches beyond them.
CUT = """() => [...document.querySelectorAll("td")].filter((cell) => {
  const edge = Math.min(innerWidth, cell.closest(".table").getBoundingClientRect().right);
  return cell.getBoundingClientRect().right > edge + 1 || cell.scrollWidth > cell.clientWidth + 1;
}).map((cell) => cell.textContent)"""


@pytest.fixture(scope="module")
def browser():
    yield from chromium()


@pytest.fixture(scope="module")
def server():
    """One server for all tests. It serves whichever `app` it was last given."""
    served = SimpleNamespace(app=None)

    async def forward(scope, receive, send):
        await served.app(scope, receive, send)

    running = uvicorn.Server(uvicorn.Config(forward, log_config=None, lifespan="off"))
    with listen("127.0.0.1", 0) as listener:
        served.address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=running.run, args=([listener],))
        thread.start()
        yield served
        running.should_exit = True
        thread.join()


class Room:
    """A class, and one browser's tabs on it."""

    def __init__(self, opened, server, context):
        self._opened, self._server, self._context, self.now = opened, server, context, 0.0

    def begin(self, scenario, *names, start=True, limit=0):
        self.classroom = Classroom(self._opened(game=scenario).store, clock=lambda: self.now)
        self.keys = {name: self.classroom.join(name, "a nonce").key for name in names}
        if start:
            self.classroom.start()
        self.classroom.limit_time(limit)
        self._server.app = application(self.classroom)

    def tab(self, path):
        page = self._context.new_page()
        page.goto(self._server.address + path)
        return page

    def page_of(self, name):
        return self.tab(f"/play/{self.keys[name]}")

    def instructor(self):
        return self.tab(f"/instructor/{self.classroom.settings['instructor']}")

    def decide(self, name, value):
        with self.classroom.lock:
            self.classroom.decide(self.classroom.students[self.keys[name]], value)

    def stored(self):
        with self.classroom.lock:
            return [
                (row["season"], row["value"], row["made_by"])
                for row in self.classroom.store.rows("decisions")
            ]


@pytest.fixture(params=[1280, 390])
def room(request, opened, server, browser, tmp_path):
    context, faults = browser.new_context(viewport={"width": request.param, "height": 720}), []
    context.set_default_timeout(PATIENCE)
    context.add_init_script(HURRY)
    context.on("weberror", lambda error: faults.append(str(error.error)))
    yield Room(opened, server, context)
    for k, page in enumerate(context.pages):
        page.screenshot(path=tmp_path / f"tab-{k}.png")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.evaluate(CUT) == []
    context.close()
    assert faults == []


def sees(page, text):
    expect(page.get_by_text(text).filter(visible=True).first).to_be_in_viewport()


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def enter(page, text):
    page.get_by_role("textbox").fill(str(text))
    page.keyboard.press("Enter")


def row_of(page, name):
    return page.get_by_role("row").filter(has_text=name)


def test_typing_across_a_time_limit_is_too_late_and_stores_nothing(room, game):
    room.begin(game(PERSON), "Ann", limit=30)
    ann = room.page_of("Ann")
    sees(ann, "Season 1 of 3")
    ann.keyboard.type("7")
    room.now += 31
    sees(ann, "too late for what you began in season 1")
    ann.keyboard.type("5\n")
    expect(ann.get_by_role("alert")).to_contain_text("too late")
    assert room.stored() == [(1, 50, "timeout")]
    ann.keyboard.type("64\n")
    sees(ann, "Season 3 of 3")
    assert room.stored() == [(1, 50, "timeout"), (2, 64, "person")]


def test_typing_across_a_pause_or_a_slow_reply_loses_no_digit(room, game):
    room.begin(game(PERSON), "Ann")
    ann = room.page_of("Ann")
    sees(ann, "Season 1 of 3")
    ann.keyboard.type("7")
    for paused in (True, False):
        with room.classroom.lock:
            room.classroom.pause(paused)
        expect(ann.get_by_text("paused the game")).to_be_visible(visible=paused)
    expect(ann.get_by_role("textbox")).to_be_focused()
    with room.classroom.lock:  # the server cannot reply meanwhile
        ann.keyboard.type("5\n")
        expect(ann.locator("#send")).to_be_disabled()
        ann.keyboard.type("6")  # meant for season 2, which she does not see yet
    sees(ann, "Season 2 of 3")
    ann.keyboard.type("2\n")
    sees(ann, "Your order of 75 for season 1 was saved already")
    assert room.stored() == [(1, 75, "person")]


def test_a_time_limit_of_1_is_questioned_and_a_silent_class_pauses(room, game):
    room.begin(game(PERSON, seasons=9), "Ann")
    ann, instructor = room.page_of("Ann"), room.instructor()
    enter(instructor, 1)
    sees(instructor, "The limit is in seconds")
    assert room.classroom.time_limit == 0
    press(instructor, "Yes, allow 1 s")
    expect(instructor.get_by_role("region", name="Time limit")).to_contain_text("1 s")
    room.now += 2
    sees(ann, "Season 2 of 9")
    room.now += 2
    sees(instructor, "the class has paused itself")
    sees(ann, "Nobody answered in time")
    assert room.stored() == [(1, 50, "timeout")]
    press(instructor, "Go on")
    enter(ann, 60)
    sees(ann, "Season 3 of 9")


def test_a_student_who_faces_a_bot_sees_no_shared_demand_early(room, game):
    room.begin(game(demand_sequence="shared"), "Ann", "Bo", "Cy")
    alone = next(s.name for s in room.classroom.students.values() if s.cohort == 2)
    first, second = (name for name in room.keys if name != alone)
    page = room.page_of(alone)
    enter(page, 60)
    sees(page, "Your order of 60 is saved. Waiting for the other groups.")
    room.decide(first, 40)
    page.reload()
    sees(page, "Season 1 of 3")
    expect(page.get_by_role("region", name="Demand")).to_have_count(0)
    room.decide(second, 40)
    sees(page, "Season 2 of 3")
    expect(page.get_by_role("region", name="Demand")).to_be_visible()


def test_a_link_in_capitals_joins_and_the_last_seat_is_named_and_can_be_forgotten(room, game):
    room.begin(game(), start=False)
    link = f"/join/{room.classroom.settings['code']}"
    page = room.tab(link.upper())
    enter(page, "Ann <b>")
    sees(page, "You have joined")
    page.close()
    page = room.tab(link)
    page.get_by_role("link", name="Go back to the seat of Ann <b>").click()
    sees(page, "You have joined")
    page = room.tab(link)
    press(page, "Forget that seat in this browser")
    expect(page.get_by_role("link")).to_have_count(0)
    page.reload()
    sees(page, "Join the class")
    expect(page.get_by_role("link")).to_have_count(0)
    press(page, "Join")
    sees(page, "Type your name")


def test_a_student_who_is_set_aside_is_told_so(room, game):
    room.begin(game(PERSON), "Ann", "Cyril", start=False)
    cyril, instructor = room.page_of("Cyril"), room.instructor()
    press(row_of(instructor, "Cyril"), "Set aside")
    press(instructor, "Start 1 student")
    sees(cyril, "You have been set aside")
    press(row_of(instructor, "Cyril"), "Bring back")
    sees(cyril, "The game began without you")


def test_an_order_from_a_stale_tab_gets_a_message(room, game):
    room.begin(game(PERSON), "Ann")
    stale = room.page_of("Ann")
    sees(stale, "Season 1 of 3")
    stale.get_by_role("textbox").fill("70")
    room.decide("Ann", 60)
    stale.keyboard.press("Enter")
    sees(stale, "Your order of 60 for season 1 was saved already, so this one was not stored")
    sees(stale, "Season 2 of 3")
    assert room.stored() == [(1, 60, "person")]


def test_a_change_of_demand_is_announced_in_view(room, game):
    room.begin(game(PERSON, changes=[{"season": 2, "market.demand.high": 300}]), "Ann")
    ann = room.page_of("Ann")
    enter(ann, 60)
    sees(ann, "The rules have changed")
    news = ann.locator("#news")
    expect(news).to_be_in_viewport(ratio=1)
    expect(news.locator("p")).to_contain_text(["0 to 300", "No longer true"])
    expect(news).not_to_contain_text("A unit costs")


def test_the_instructors_table_holds_still_while_40_students_order(room, game):
    names = [f"Student {k:02}" for k in range(40)]
    room.begin(game(PERSON, seasons=2), *names)
    page = room.instructor()
    button = row_of(page, "Student 30").get_by_role("button")
    button.hover()
    button.focus()
    place, scrolled = button.bounding_box(), page.evaluate("scrollY")
    page.mouse.down()
    for name in names + names[:20] + names[31:]:
        room.decide(name, 60)
    expect(row_of(page, "Student 39")).to_contain_text("finished")
    expect(button).to_be_focused()
    page.mouse.up()
    sees(page, "A bot takes the seat of Student 30 and at once plays all the seasons that are left")
    assert scrolled > 0
    assert (button.bounding_box(), page.evaluate("scrollY")) == (place, scrolled)
    press(page, "Cancel")
    expect(button).to_be_focused()
    assert not any(student.replaced for student in room.classroom.students.values())
    button.click()
    sees(page, "Yes, replace Student 30")


def test_a_student_who_is_brought_back_has_her_own_last_order(room, game):
    room.begin(game(spillover=0, seasons=4), "Ann", "Cyril", limit=30)
    room.decide("Ann", 33)
    room.decide("Cyril", 40)
    ann, instructor = room.page_of("Ann"), room.instructor()
    press(row_of(instructor, "Ann"), "Replace by a bot")
    press(instructor, "Yes, replace Ann")
    press(row_of(instructor, "Ann"), "Bring back")
    sees(ann, "A bot decided this season")
    room.decide("Cyril", 41)
    room.decide("Cyril", 42)
    room.now += 31
    sees(ann, "Season 4 of 4")
    assert [row for row in room.stored() if row[2] != "person"] == [
        (2, pytest.approx(75), "bot"),
        (3, 33, "timeout"),
    ]


def test_the_history_shows_whole_numbers_and_her_profit(room, game):
    rivals = [{"policy": "fixed", "order": order} for order in (55, 1255)]
    room.begin(game(PERSON, *rivals, spillover=0, demand_sequence=[40, 70, 10]), "Ann")
    room.decide("Ann", 61)
    ann = room.page_of("Ann")
    expect(ann.locator("canvas")).to_be_visible()
    ann.locator("canvas").evaluate("(canvas) => (canvas.closest('.chart').id = 'first')")
    enter(ann, 62)
    sees(ann, "Season 3 of 3")
    expect(ann.locator("#first canvas")).to_be_visible()  # the chart was updated in place
    latest = ann.get_by_role("table", name="Your seasons").locator("tbody tr").first
    latest.scroll_into_view_if_needed()
    for figure in (str(12 * 62 - 3 * 62), "55 · 1,255"):
        expect(latest.get_by_text(figure, exact=True)).to_be_in_viewport(ratio=0.99)


def test_the_suppliers_page_shows_his_price(room, game):
    room.begin(game({"policy": "rational"}, supplier=PERSON), "Sam")
    sam = room.page_of("Sam")
    enter(sam, 9)
    expect(sam.get_by_role("region", name="Price asked")).to_contain_text("9")
    expect(sam.get_by_role("region", name="Ordered")).to_contain_text("25")  # 100 (12 - 9) / 12
