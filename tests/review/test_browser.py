"""The app in real headless Chromium, worked by a simulated expert."""

import shutil
import time

import polars as pl
import pytest

from benchmarks.review_load import serving

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def enter(browser):
    """Open the app and give a name. At the end, no page may have raised an error or broken its policy."""
    faults = []

    def open_page(address, name="simulated", **device):
        page = browser.new_page(**device)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        page.goto(address)
        page.get_by_label("Your name").fill(name)
        page.keyboard.press("Enter")
        page.wait_for_selector("#options")
        page.wait_for_load_state()
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert faults == []


def labels_on(page):
    return page.locator("#options button:visible bdi").all_text_contents()


def case_on(page):
    return page.locator(".prose p").text_content().removeprefix("Text of ").removesuffix(".")


def expect_answers(page, count):
    expect(page.locator("#count b")).to_have_text(str(count))


def press(page, key, answers):
    page.keyboard.press(key)
    expect_answers(page, answers)


def cold_start(project, tmp_path, labels):
    return serving("--labels", labels, "--cases", project / "cases.csv", "--db", tmp_path / "review.db")


def test_from_cold_start_through_fit_to_shortlists_export_and_refit(
    project, tmp_path, enter, command, exported
):
    truth = dict(pl.read_csv(project / "truth.csv").rows())
    scores, model, picks = project / "scores.csv", tmp_path / "m.shortlist", tmp_path / "picks.csv"
    shared = (
        "--cases",
        project / "cases.csv",
        "--truth",
        project / "truth.csv",
        "--db",
        tmp_path / "review.db",
    )
    given = []

    def work(page, until):
        while len(given) < until:
            case, shown = case_on(page), labels_on(page)
            right = truth[case] in shown and len(given) % 5
            place = shown.index(truth[case]) if right else 0
            given.append((case, shown[place], shown))
            press(page, str(place + 1), len(given))

    def fit():
        command("review", "export", "--db", tmp_path / "review.db", "-o", picks)
        command("fit", "--scores", scores, "--truth", project / "truth.csv", "--picks", picks, "-o", model)
        command("predict", model, scores, "-o", tmp_path / "sets.jsonl")
        return dict(pl.read_ndjson(tmp_path / "sets.jsonl").select("case", "labels").rows())

    with serving("--labels", "cat,dog,fox,owl", *shared) as (address, _):
        page = enter(address)
        work(page, 30)
        expect(page.locator("figure img")).to_have_js_property("naturalWidth", 8)
    first = fit()
    with serving(model, scores, *shared) as (address, _):
        page.goto(address)
        work(page, 45)
    second = fit()
    with serving(model, scores, *shared) as (address, _):
        page.goto(address)
        work(page, 60)
        expect(page.get_by_role("heading", name="All done")).to_be_visible()
        page.get_by_role("link", name="See the status").click()
        right = sum(pick == truth[case] for case, pick, _ in given[30:])
        expect(page.get_by_role("row", name="With shortlists").first).to_contain_text(f"{right / 30:.1%}")

    assert exported("case", "pick", "shown") == given
    assert all(len(shown) == 4 for _, _, shown in given[:30])
    assert all(shown == first[case] for case, _, shown in given[30:45])
    assert all(shown == second[case] for case, _, shown in given[45:])
    assert any(len(shown) < 4 for _, _, shown in given[30:])
    assert len(set(exported("model"))) == 3


def test_a_long_list_by_keyboard_touch_and_without_a_script(project, tmp_path, enter, exported):
    labels = ["bobcat", "cat", "Émeu", "B12", "B1", *(f"bird {letter}" for letter in "abcdefghijklmnop")]
    with cold_start(project, tmp_path, ",".join(labels)) as (address, _):
        page = enter(address)
        assert labels_on(page) == labels
        page.keyboard.type("cat")
        assert labels_on(page) == ["bobcat", "cat"]
        press(page, "Enter", 1)
        expect(page.get_by_role("status")).to_contain_text("Picked cat. 1 of 60")
        page.keyboard.type("zzz\n")
        expect(page.get_by_text("No label matches. Press")).to_be_visible()
        page.keyboard.press("Escape")
        page.keyboard.type("b1")
        press(page, "Enter", 2)
        press(page, "?", 3)
        press(page, "-", 2)
        press(page, "0", 3)
        press(page, "Control+z", 2)
        for _ in range(2):
            page.keyboard.press("ArrowDown")
        press(page, "Enter", 3)

        phone = enter(address, "phone", **PHONE)
        assert phone.evaluate("document.documentElement.scrollWidth") == 360
        expect(phone.get_by_role("button", name="Can’t tell / none fits")).to_be_in_viewport(ratio=1)
        phone.get_by_role("searchbox", name="Search the labels").fill("emeu")
        phone.get_by_role("button", name="Émeu", exact=True).tap()
        expect_answers(phone, 4)

        plain = enter(address, "plain", java_script_enabled=False)
        plain.get_by_role("button", name="bird p").click()
        expect_answers(plain, 5)
    assert [pick for (pick,) in exported("pick")] == ["cat", "B1", "cat", "Émeu", "bird p"]


def test_the_search_reaches_every_one_of_very_many_labels(project, tmp_path, enter, exported):
    with cold_start(project, tmp_path, ",".join(str(number) for number in range(1000, 0, -1))) as (
        address,
        _,
    ):
        page = enter(address)
        expect(page.get_by_text("There are more labels")).to_be_visible()
        page.keyboard.type("2")
        press(page, "Enter", 1)
    assert exported("pick", "shown") == [("2", [])]


def test_an_expert_at_work_renews_the_hold(project, tmp_path, enter):
    with cold_start(project, tmp_path, "cat,dog") as (address, _):
        page = enter(address)
        page.clock.install()
        page.reload()
        page.keyboard.press("Tab")
        with page.expect_response("**/keep") as reply:
            page.clock.fast_forward(61_000)
        assert reply.value.status == 204


def test_no_slip_answers_a_case_that_was_not_seen(project, tmp_path, enter, exported):
    with cold_start(project, tmp_path, "3,7,1") as (address, _):
        page = enter(address)
        page.keyboard.down("1")
        expect_answers(page, 1)
        page.keyboard.down("1")  # the key repeats
        page.keyboard.up("1")

        waiting = []
        page.route("**/pick", lambda route: waiting.append(route))
        page.keyboard.press("7")
        page.keyboard.press("3")
        for _ in range(300):
            if not waiting:
                page.wait_for_timeout(100)
        (route,) = waiting
        route.fetch()  # the server takes the pick, but its reply is lost
        route.abort()
        page.unroute("**/pick")
        expect(page.get_by_role("alert")).to_contain_text("did not confirm")
        press(page, "7", 2)

        # A double click whose second half lands on the next case, stamped so that no slow machine parts them.
        box, now = page.get_by_role("button", name="3", exact=True).bounding_box(), time.time()
        mouse = page.context.new_cdp_session(page)
        for count in (1, 2):
            click = {"x": box["x"] + 20, "y": box["y"] + 20, "button": "left", "clickCount": count}
            for kind in ("mousePressed", "mouseReleased"):
                mouse.send("Input.dispatchMouseEvent", {**click, "type": kind, "timestamp": now + count / 10})
            expect_answers(page, 3)

        page.get_by_role("button", name="3", exact=True).focus()
        page.keyboard.down("Enter")
        expect_answers(page, 4)
        page.keyboard.down("Enter")
        page.keyboard.up("Enter")
        press(page, "1", 5)
    assert [pick for (pick,) in exported("pick")] == ["1", "7", "3", "3", "1"]
