"""The app in real headless Chromium, worked by a simulated expert."""

import re
import shutil
import time
import wave
from contextlib import closing

import polars as pl
import pytest

from scenarios.review import ScriptedExpert, serving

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
LABELS = ["cat", "dog", "fox", "owl"]
LONG = "balance_not_updated_after_cheque_or_cash_deposit"
LEAD = "a-token-for-the-lead"
# A little over the time for which the page takes no answer to a new case.
LOOK_MS = 330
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
        look(page)
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert faults == []


def look(page):
    """That time starts once the page's script has run, which can be well after its text shows."""
    page.wait_for_load_state()
    page.wait_for_timeout(LOOK_MS)


def labels_on(page):
    return page.locator("#options button:visible bdi").all_text_contents()


def case_on(page):
    return page.locator(".prose p").text_content().removeprefix("Text of ").removesuffix(".")


def expect_answers(page, count):
    expect(page.locator("#count b")).to_have_text(str(count))
    look(page)


def press(page, key, answers):
    page.keyboard.press(key)
    expect_answers(page, answers)


def wait_until(page, condition):
    """Playwright's own wait_for_function needs eval, which the pages' policy forbids."""
    for _ in range(300):
        if condition():
            return
        page.wait_for_timeout(100)
    pytest.fail("It did not happen within 30 seconds.")


def cold_start(project, tmp_path, labels, *flags):
    files = "--cases", project / "cases.csv", "--db", tmp_path / "review.db"
    return serving("--labels", labels, *files, *flags)


def test_from_a_classifier_and_cases_to_measured_shortlists(project, tmp_path, enter, exported):
    truth = dict(pl.read_csv(project / "truth.csv").rows())
    for name in ("scores", "cases"):
        table = pl.read_csv(project / f"{name}.csv").drop("image", strict=False)
        table.head(22).write_csv(tmp_path / f"{name}.csv")
        table.tail(38).write_csv(tmp_path / f"more-{name}.csv")
    (tmp_path / "truth.csv").write_text(
        "case,truth\n" + "".join(f"c{n},{truth[f'c{n}']}\n" for n in range(17))
    )
    flags = [
        part for name in ("scores", "cases", "truth") for part in (f"--{name}", tmp_path / f"{name}.csv")
    ]
    options = "--db", tmp_path / "review.db", "--lead-token", LEAD, "--control", 0.5, "--confidence", 0.9

    def press_the_truth(page, count):
        shown = labels_on(page)
        press(
            page, str(shown.index(truth[case_on(page)]) + 1) if truth[case_on(page)] in shown else "1", count
        )

    with serving(*flags, *options) as (address, _), closing(ScriptedExpert(address, "scripted")) as scripted:
        expert = enter(address)
        press_the_truth(expert, 1)
        expert.keyboard.press("/")
        expert.get_by_label("A note").fill("Too dark ")
        expert.keyboard.type("1?-")
        look(expert)
        expert.get_by_role("button", name="I can’t name one").click()
        expect_answers(expert, 2)
        scripted.look()
        for _ in range(19):
            scripted.pick()
        press_the_truth(expert, 22)
        expect(expert.get_by_role("heading", name="All done")).to_be_visible()

        lead = expert.context.browser.new_page()
        lead.goto(f"{address}lead")
        lead.get_by_label("Token").fill(LEAD)
        lead.keyboard.press("Enter")
        lead.get_by_role("link", name="Resolve").first.click()
        expect(lead.get_by_text("Too dark 1?-")).to_be_visible()
        look(lead)
        lead.get_by_role("button", name="owl").click()
        expect(lead.get_by_role("heading", name="Nothing to resolve")).to_be_visible()
        lead.get_by_role("link", name="Audit").first.click()
        expect_answers(lead, 0)
        for count in range(1, 6):
            press_the_truth(lead, count)

        lead.get_by_role("link", name="Model").click()
        lead.get_by_role("button", name="Fit a new model").click()
        lead.get_by_role("button", name="Switch to refit-1").click(timeout=300_000)
        expect(lead.get_by_text(re.compile(r"It will take the label from \d+ closed cases"))).to_be_visible()
        look(lead)
        lead.get_by_role("button", name="Go ahead").click()
        expect(lead.get_by_text("Switched to refit-1.")).to_be_visible()
        lead.get_by_role("link", name="Cases", exact=True).click()
        lead.get_by_role("link", name="Add cases").click()
        lead.get_by_label("The cases table").set_input_files(tmp_path / "more-cases.csv")
        lead.get_by_label("scores").set_input_files(tmp_path / "more-scores.csv")
        lead.get_by_role("button", name="Add to the queue").click()
        expect(lead.get_by_text("Added 38 cases")).to_be_visible()

        expert.wait_for_selector("#options")  # "All done" looks for new work by itself.
        expect_answers(expert, 22)
        press_the_truth(expert, 23)
        expert.get_by_role("button", name="Leave").click()
        expert.get_by_label("Your name").wait_for()
        scripted.look()
        while scripted.has_case:
            scripted.pick()
        for _ in range(38):
            page = lead.request.get(f"{address}lead/audit").text()
            case = re.search(r'name="case" value="(\d+)"', page)[1]
            label = LABELS.index(truth[re.search(r"Text of (\w+)", page)[1]])
            lead.request.post(f"{address}lead/give-truth", form={"case": case, "label": label})
        lead.get_by_role("link", name="Status").click()
        control = [
            pick == truth[case] for case, pick, arm in exported("case", "pick", "arm") if arm == "control"
        ]
        row = lead.get_by_role("row", name="Control: all labels").first
        expect(row).to_contain_text(f"{sum(control) / len(control):.1%}")
        expect(lead.get_by_text(re.compile(r"the control.*:\s+.* points")).first).to_be_visible()

        lead.get_by_role("link", name="Model").click()
        lead.get_by_role("button", name="Show all labels").click()
        expect(lead.get_by_role("button", name="Go back to it")).to_be_visible()
    assert any(len(shown) < 4 for (shown,) in exported("shown"))


def test_zoom_sound_and_the_next_image_fetched_ahead(project, tmp_path, enter):
    shutil.copy(project / "noise.png", tmp_path)
    with wave.open(str(tmp_path / "call.wav"), "wb") as sound:
        sound.setparams((1, 1, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(8000 * 60))
    (tmp_path / "cases.csv").write_text(
        "case,image,audio\n" + "".join(f"{n},noise.png,call.wav\n" for n in "abc")
    )
    with cold_start(tmp_path, tmp_path, "cat,dog") as (address, _):
        page = enter(address)
        image, audio = page.locator("figure img"), page.locator("audio")
        width = image.bounding_box()["width"]
        image.click()
        assert image.bounding_box()["width"] > 2 * width
        page.keyboard.press("Escape")
        assert (image.bounding_box()["width"], len(page.context.pages)) == (width, 1)

        expect(audio).to_have_js_property("duration", 60)
        seek = """clip => new Promise(done => {
            clip.onseeked = () => done(clip.currentTime); clip.currentTime = 45 })"""
        assert audio.evaluate(seek) == 45

        with page.expect_response("**/ahead") as reply:
            press(page, "1", 1)
        (ahead,) = reply.value.json()
        fetched = "url => performance.getEntriesByName(url).filter(each => each.transferSize).length"
        wait_until(page, lambda: page.evaluate(fetched, address + ahead))
        press(page, "1", 2)
        expect(image).to_have_js_property("currentSrc", address + ahead)
        assert page.evaluate(fetched, address + ahead) == 1


def test_a_long_list_by_keyboard_touch_and_without_a_script(project, tmp_path, enter, exported):
    labels = [
        "bobcat",
        "cat",
        "Émeu",
        "B12",
        "B1",
        LONG,
        *(f"bird {letter}" for letter in "abcdefghijklmnop"),
    ]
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
        expect(phone.get_by_role("button", name="None fits")).to_be_in_viewport(ratio=1)
        pieces = """label => [...label.childNodes].filter(node => node.data).map(node => {
            const range = new Range(); range.selectNode(node); return range.getClientRects().length })"""
        assert phone.get_by_text(LONG).evaluate(pieces) == [1] * 8  # No word is split between lines.
        phone.get_by_role("searchbox", name="Search the labels").fill("emeu")
        phone.get_by_role("button", name="Émeu", exact=True).tap()
        expect_answers(phone, 4)

        plain = enter(address, "plain", java_script_enabled=False)
        plain.get_by_role("button", name="bird p").click()
        expect_answers(plain, 5)
    assert [pick for (pick,) in exported("pick")] == ["cat", "B1", "cat", "Émeu", "bird p"]


def test_under_a_path_the_search_reaches_very_many_labels_and_the_hold_is_renewed(
    project, tmp_path, enter, exported
):
    labels = ",".join(str(number) for number in range(1000, 0, -1))
    with cold_start(project, tmp_path, labels, "--path-prefix", "/review") as (address, _):
        page, asked = enter(address), []
        page.on("request", lambda request: asked.append(request.url))
        expect(page.get_by_text("There are more labels")).to_be_visible()
        page.keyboard.type("2")
        press(page, "Enter", 1)

        page.clock.install()
        page.reload()
        page.keyboard.press("Tab")
        with page.expect_response("**/keep") as reply:
            page.clock.fast_forward(61_000)
        assert reply.value.status == 204
    assert address.endswith("/review/")
    assert [url for url in asked if not url.startswith(address)] == []
    assert exported("pick", "shown") == [("2", [])]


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
        wait_until(page, lambda: waiting)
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

        # A key pressed twice, the second time once the next case is there. Again the times are stamped.
        for answers, (gap, second) in enumerate([(0.03, "7"), (0.25, "7"), (0.1, "3")], 6):
            now = time.time()
            for key, at in (("7", now), (second, now + gap)):
                for kind in ("keyDown", "keyUp"):
                    mouse.send("Input.dispatchKeyEvent", {"type": kind, "key": key, "timestamp": at})
                expect(page.locator("#count b")).to_have_text(str(answers))
            expect_answers(page, answers)
    assert [pick for (pick,) in exported("pick")] == ["1", "7", "3", "3", "1", "7", "7", "7"]


def test_enter_picks_the_label_that_was_typed_in_full(project, tmp_path, enter, exported):
    typed = {
        "exchange rate": "exchange_rate",
        "Exchange-Rate": "exchange_rate",
        "rate exchange": "exchange_rate",
        "top-up": "top_up",
        "top up f": "top_up_failed",
        "lost card": "lostCard",
        "v1.5": "v1.5",
        "-1": "-1",
    }
    decoys = [
        "card_payment_wrong_exchange_rate",
        "pending_top_up_failed",
        "lost_or_stolen_card",
        "v15",
        "v1_5",
    ]
    labels = [*decoys, "top_up_failed", *typed.values()]
    with cold_start(project, tmp_path, ",".join(dict.fromkeys(labels))) as (address, _):
        page = enter(address)
        for count, query in enumerate(typed, 1):
            page.keyboard.type(query)
            press(page, "Enter", count)
    assert [pick for (pick,) in exported("pick")] == list(typed.values())


def test_a_word_typed_without_a_search_box_presses_nothing(project, tmp_path, enter, exported):
    with cold_start(project, tmp_path, "top-up,n/a,b12") as (address, _):
        page, asked = enter(address), []
        press(page, "1", 1)
        page.on("request", lambda request: asked.append(request.url))
        for word in ("top-up", "n/a", "b12", "what?", "plan 2"):
            page.keyboard.type(word + "\n")
        expect(page.get_by_role("alert")).to_contain_text("This list has no search")
        assert asked == []
        page.keyboard.type("x")
        page.keyboard.press("Escape")
        press(page, "3", 2)
        press(page, "-", 1)
    assert exported("pick") == [("top-up",)]


def test_five_labels_and_the_status_fit_a_small_phone(project, tmp_path, enter):
    rows = "".join(f"c{row},Text of c{row}. {'It goes on. ' * 50}\n" for row in range(60))
    (tmp_path / "cases.csv").write_text("case,text\n" + rows)
    flags = "--truth", project / "truth.csv", "--lead-token", LEAD
    with cold_start(tmp_path, tmp_path, ",".join([*LABELS, LONG]), *flags) as (address, _):
        with closing(ScriptedExpert(address, "scripted")) as scripted:
            for _ in range(30):
                scripted.pick()
        page = enter(address, **PHONE | {"viewport": {"width": 320, "height": 568}})
        for button in page.locator("#options button, #flag, #undo").all():
            expect(button).to_be_in_viewport(ratio=1)
        page.goto(f"{address}status?token={LEAD}")
        expect(page.get_by_role("table")).to_have_count(2)
        overflow = "parts => parts.map(part => part.scrollWidth - part.clientWidth)"
        assert set(page.locator("html, section, table").evaluate_all(overflow)) == {0}


def test_experts_start_at_once_while_the_app_learns(project, tmp_path, enter):
    flags = "--learn", "--encoder", "tfidf", "--show", "text", "--lead-token", LEAD
    with cold_start(project, tmp_path, ",".join(LABELS), *flags) as (address, _):
        page = enter(address)
        press(page, "1", 1)
        page.goto(f"{address}lead?token={LEAD}")
        page.get_by_role("link", name="Learning").first.click()
        page.get_by_role("button", name="Pause").click()
        page.get_by_role("button", name="Resume").click()
        expect(page.get_by_text("1 answer, 0 audits").first).to_be_visible(timeout=120_000)
        expect(page.get_by_text("That should take about 20 more audits").first).to_be_visible()


def test_the_leads_pages_fit_a_phone_and_a_personal_link_opens_a_desk(project, tmp_path, enter):
    with cold_start(project, tmp_path, f"cat,{LONG}", "--lead-token", LEAD) as (address, _):
        lead = enter(address, "x" * 60, **PHONE)
        lead.get_by_role("button", name="balance").tap()
        expect_answers(lead, 1)
        lead.goto(f"{address}lead?token={LEAD}")
        for path in ("", "/cases", "/case?case=1", "/audit", "/expert?expert=1", "/labels", "/experts"):
            lead.goto(f"{address}lead{path}")
            assert lead.evaluate("document.documentElement.scrollWidth") == 360, path
        lead.get_by_label("Their name").fill("invited")
        lead.get_by_role("button", name="Make their link").tap()
        link = lead.get_by_role("textbox", name="Their link")
        expect(link).to_have_value(re.compile(f"^{re.escape(address)}"))
        invited = lead.context.browser.new_page()
        invited.goto(link.input_value())
        expect(invited.get_by_text("invited")).to_be_visible()
