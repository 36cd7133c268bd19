import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import softmax

from shortlist import Shortlister, evaluate, report

AWKWARD = ["<script>alert(1)</script>", "$\\frac{$", "a\x00\x0b", "猫", '"><img src=x>', "long" * 100]


def evaluation_of(labels, n_cases, **options):
    """The simulated expert mistakes each label only for the next."""
    rng = np.random.default_rng(0)
    truth = np.arange(n_cases) % len(labels)
    logits = rng.normal(size=(n_cases, len(labels)))
    logits[np.arange(n_cases), truth] += np.log(len(labels))
    picks = (truth[:, None] + (rng.random((n_cases, 3)) < 0.2)) % len(labels)
    names = np.array(labels, dtype=object)
    model = Shortlister(calibration="temperature")
    options |= {"labels": labels, "model": model, "folds": 2}
    return evaluate(softmax(2 * logits, axis=1), names[truth], names[picks], **options)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.images = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert "href" not in dict(attributes)
        if source := dict(attributes).get("src"):
            prefix, content = source.split(",")
            assert prefix == "data:image/svg+xml;base64"
            svg = ElementTree.fromstring(base64.b64decode(content))
            self.images.append([node.text for node in svg.iterfind(".//{*}text")])

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="module")
def awkward():
    groups = ["<i>one</i>", None] * 120
    return evaluation_of(AWKWARD, 240, groups=groups, case_ids=["<u>"] * 240, methods=["exact", "lac"])


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_report_stands_alone_and_keeps_users_text_as_text(awkward, tmp_path):
    report.write_report(awkward, tmp_path / "r.html", title="</title><em>")
    page = Page(tmp_path / "r.html")
    assert not page.tags & {"script", "link", "i", "u", "em"}
    assert not re.search(r"url\(|@import", page.text)
    for text in (awkward.verdict.detail, AWKWARD[0], "a\\x00\\x0b", "<i>one</i>", "(none)", "Case <u>"):
        assert text in page.text
    assert len(page.images) == 3
    assert page.text.index(awkward.recommendation.headline) < page.text.index(awkward.verdict.headline)
    assert any({"$\\frac{$", "猫"} <= set(texts) for texts in page.images)


def test_a_thousand_labels_make_a_small_legible_report(tmp_path):
    labels = [f"kind {number}" for number in range(1000)]
    report.write_report(evaluation_of(labels, 1000, methods=["top_k"]), tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 1_500_000
    assert max(len({text for text in texts if text in labels}) for texts in page.images) == 20
    assert "the 20 labels, of 1,000," in page.text
    assert (tmp_path / "r.html").read_text().count('<th scope="row"><bdi>kind ') >= 1000


def test_a_report_without_picks_or_mistakes_claims_no_replay(tmp_path):
    with pytest.warns(UserWarning, match="runs high"):
        result = evaluate([[0.8, 0.2], [0.3, 0.7]] * 10, [0, 1] * 10, confusion=np.eye(2), methods=["exact"])
    report.write_report(result, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "runs high" in page.text
    assert "Replay accuracy" not in page.text
    assert not re.search(r"\b(None|nan)\b", page.text)
    (remark,) = report.plot_confused_pairs(result, Figure().subplots()).texts
    assert remark.get_text() == "No label was mistaken for another."


@pytest.mark.parametrize("name", [name for name in report.__all__ if name.startswith("plot_")])
def test_a_plot_draws_on_the_axis_given_and_no_other(awkward, name):
    given, other = Figure().subplots(2)
    assert getattr(report, name)(awkward, given) is given
    assert given.has_data()
    assert not other.has_data()


def test_plots_show_the_evaluations_figures(awkward):
    exact = awkward.methods["exact"]
    shares = [bar.get_height() for bar in report.plot_sizes(awkward, Figure().subplots()).patches]
    assert shares[0] == pytest.approx(exact.one_label_share)
    assert np.dot(shares, np.arange(1, len(shares) + 1)) == pytest.approx(exact.mean_size)
    # The area under the share of cases that reach each accuracy is the mean accuracy.
    curve = report.plot_case_accuracy(awkward, Figure().subplots()).lines[0]
    assert curve.get_ydata().mean() == pytest.approx(exact.replay_accuracy, abs=0.005)
    cells = report.plot_confusion(awkward, Figure().subplots()).texts
    assert {(pick - truth) % 6 for pick, truth in (cell.get_position() for cell in cells)} == {0, 1}
    pairs = report.plot_confused_pairs(awkward, Figure().subplots()).get_yticklabels()
    assert '猫\n→ "><img src=x>' in [pair.get_text() for pair in pairs]
