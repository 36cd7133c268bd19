import re
from pathlib import Path

import pytest

from tools import command_reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_command_reference_is_current():
    assert command_reference.PAGE.read_text(encoding="utf-8") == command_reference.reference(), (
        "run `make docs`"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
    known = set(re.findall(r"--[\w-]+", command_reference.reference()))
    for command in re.findall(r"^ *shortlist .*", text.replace("\\\n", ""), re.MULTILINE):
        assert set(re.findall(r"--[\w-]+", command)) <= known | {"--help"}


@pytest.mark.parametrize("words", [(), ("fit",), ("review", "serve")])
def test_help_shows_no_value_for_a_switch(command, words):
    shown = command(*words, "--help").out
    assert "--help" in shown and "bool" not in shown.lower()


def test_help_leads_with_the_jobs_and_then_gives_the_single_steps(command):
    shown = command("--help").out
    parts = ["Label new cases", " label  ", "Triage live cases", " review  ", "Single steps", " fit  "]
    places = [shown.index(part) for part in parts]
    assert places == sorted(places)


def test_each_headline_figure_stands_in_the_section_that_it_links_to():
    rows = re.findall(
        r"^\| \[[^]]*\]\((\S+)#(\S+?)\)[^|]*\| (.*) \| (.*) \|$", PAGES[0].read_text("utf-8"), re.MULTILINE
    )
    assert len(rows) >= 5
    for page, anchor, *cells in rows:
        sections = (ROOT / page).read_text(encoding="utf-8").split("\n## ")
        (section,) = [each for each in sections if each.split("\n")[0].lower().replace(" ", "-") == anchor]
        for cell in cells:
            (figure,) = re.findall(r"\d*[.,]?\d+", cell)
            assert re.search(rf"\| {re.escape(figure)} ", section), f"{figure} is not in {page}"


def test_the_manual_stays_short():
    pages = [page for page in PAGES if page.name != "CONTRIBUTING.md"]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) < 22_000
