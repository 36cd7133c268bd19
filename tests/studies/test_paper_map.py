import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_table_from_the_paper_to_the_code_names_what_exists():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| `(\S+\.py)` \| `(\S+\.py)::(\w+)` \|", page)
    assert len(rows) == page.count(".py::") > 0
    for code, tests, name in rows:
        assert (ROOT / "src/shortlist" / code).is_file()
        assert f"def {name}(" in (ROOT / "tests" / tests).read_text(encoding="utf-8")
