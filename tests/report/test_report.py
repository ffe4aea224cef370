import base64
import json
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from rig.fitting import Estimate
from rig.plots.figure import to_svg
from rig.report import write_report
from rig.report.wording import at_least, capped, figure
from tests.report.planted import HOT, HOT_UNITS, MILD, NAME, NOTE
from tests.support import campaign_text, rig_table


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="session")
def page(rehearsed, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    write_report(str(rehearsed.database), NAME, str(path))
    return Page(path)


def test_names_and_notes_stay_text(page):
    for text in (NAME, MILD, HOT, NOTE, "<u>porch</u>", "=solder<br>", *HOT_UNITS):
        assert text in page.text
    assert not {"script", "b", "i", "u"} & {tag for tag, _ in page.elements}
    assert not any("onerror" in attributes for _, attributes in page.elements)


def test_it_needs_no_other_file_and_its_plots_hold_no_markup_of_users(page):
    links = [each[key] for _, each in page.elements for key in ("src", "href") if key in each]
    assert all(link.startswith(("data:", "#")) for link in links)
    texts = set()
    for link in (link for link in links if "svg" in link[:20]):
        picture = ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
        texts |= set(picture.itertext())
    assert HOT in texts


def test_the_life_comes_first_and_every_part_is_there(page, rehearsed):
    (use,) = rehearsed.lives.applications
    body = page.text.partition("Life test report")[2]
    assert f"a median life of {at_least(use.at_least_years)} years. More is not" in body[:400]
    captions = {each["alt"].partition(",")[0] for tag, each in page.elements if tag == "img"}
    assert captions >= {
        *("Light", "ESR", "Colour shift", "Spectra before and after", "A typical cycle"),
        *("Sudden failures", "Light loss against peak Tj", "Convergence of the life"),
    }
    assert page.text.count("Went out between") == 4
    assert "Simulated data" in page.text
    for each in rehearsed.lives.conditions:
        assert all(warning[1:] in page.text for warning in each.warnings)


def test_the_rig_files_password_is_not_in_it(page):
    assert "postgresql://" in page.text
    assert "hunter2" not in page.text


def test_a_campaign_with_no_data_yet_gets_a_report_and_exports(open_lab, cli, tmp_path):
    open_lab(rig_table()).start(campaign_text())
    (life,) = json.loads(cli("report", "trial", "--json").stdout)["lives"]
    assert life["life_h"] is None
    assert "do not support a life yet" in Page(tmp_path / "report.html").text
    for kind in ("csv", "parquet", "xlsx"):
        assert cli("export", "trial", "--format", kind).exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("report", "absent"), "no campaign 'absent'"),
        (("report", NAME, "-o", "report.pdf"), "ends in .html"),
        (("report", NAME, "-o", "absent/report.html"), "no such folder"),
        (("export", NAME, "--format", "pdf"), "parquet"),
    ],
)
def test_a_mistake_is_told_its_cause(rehearsed, cli, arguments, cause):
    result = cli(*arguments, "--database", rehearsed.database)
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("value", "text"), [(25432.1, "25400"), (99.96, "100"), (9.996, "10.0"), (0.01951, "0.0195")]
)
def test_figures_have_three_digits(value, text):
    assert figure(value) == text


def test_a_lower_bound_is_rounded_down():
    assert [at_least(each) for each in (5999, 6000, 0.01959)] == [
        *("at least 5990", "at least 6000", "at least 0.0195")
    ]


@pytest.mark.parametrize(
    ("life_h", "text"),
    [
        ((88000, 70000, 99000), "over 36000"),
        ((40000, 30000, 50000), "at least 30000"),
        ((30000, 25000, 40000), "30000 (25000 to over 36000)"),
    ],
)
def test_no_life_is_shown_beyond_the_cap_of_tm21(life_h, text):
    assert capped(Estimate(*life_h), SimpleNamespace(tm21_cap_h=36000)) == text


def test_a_name_that_begins_with_an_underscore_is_in_the_legend():
    def draw(axes):
        axes.plot([1, 2], label="_spare")
        axes.plot([2, 1])

    svg = to_svg(draw)
    assert (b"_spare" in svg, b"_child" in svg) == (True, False)
