"""The JSON summary and the HTML report."""

import json
import re
import subprocess
from html.parser import HTMLParser

import pyomo.environ as pyo
import pytest

NAMES = ['<script>alert("x")</script>', "</td></table><h1>&amp;", 'back\\slash"\x1b[2J', "débit['a b']"]


class Page(HTMLParser):
    """The tags, attributes and pieces of text of a page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture
def run(lqp, tmp_path):
    """Solves for the point of a disc nearest to (3, 4) that has x >= `floor`."""

    def solve(*words, floor=0, names=("x", "y", "disc", "cost")):
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(bounds=(floor, None)), pyo.Var()
        model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
        model.cost = pyo.Objective(expr=(model.x - 3) ** 2 + (model.y - 4) ** 2)
        model.write(str(tmp_path / "model.nl"))
        (tmp_path / "model.col").write_text("\n".join(names[:2]), encoding="utf-8")
        (tmp_path / "model.row").write_text("\n".join(names[2:]), encoding="utf-8")
        return subprocess.run([lqp, "model.nl", *words], cwd=tmp_path, capture_output=True, encoding="utf-8")

    return solve


def strict_json(path):
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


def test_the_summary_agrees_with_the_log(run, tmp_path):
    log = run("json_file=run.json", "tol=1e-9").stdout
    summary = strict_json(tmp_path / "run.json")
    assert (summary["version"], summary["status"], summary["code"]) == (1, "solved", 0)
    assert summary["objective"] == pytest.approx(16)
    assert summary["model"] == {"file": "model.nl", "variables": 2, "constraints": 1, "complementarities": 0}
    assert summary["options"] == {"json_file": "run.json", "tol": "1e-9"}
    assert summary["iterations"] == int(re.search(r"Iterations\.+: (\d+)", log)[1])
    logged = [float(line.split()[1]) for line in log.splitlines() if line.lstrip()[:1].isdigit()]
    assert summary["history"]["objective"] == pytest.approx(logged, rel=1e-6)
    assert all(finding == {"count": 0, "listed": []} for finding in summary["diagnosis"].values())


def test_names_come_back_from_the_summary_unchanged(run, tmp_path):
    run("json_file=run.json", floor=2, names=NAMES)
    summary = strict_json(tmp_path / "run.json")
    [violated] = summary["diagnosis"]["violated_constraints"]["listed"]
    [blocking] = summary["diagnosis"]["blocking_bounds"]["listed"]
    assert (summary["status"], violated["name"], violated["lower"]) == ("infeasible", NAMES[2], None)
    assert (blocking["name"], blocking["side"], blocking["bound"]) == (NAMES[0], "lower", 2)


def test_the_page_is_self_contained_and_plots_every_iteration(run, tmp_path):
    run("html_file=run.html", "json_file=run.json", "print_level=0")
    page = Page(tmp_path / "run.html")
    assert "Optimal Solution Found." in page.texts and page.tags.count("svg") == 4
    assert not {"script", "link", "img"} & set(page.tags) and not {"src", "href"} & dict(page.attributes).keys()
    steps = max(value.count("L") for name, value in page.attributes if name == "d")
    assert steps == strict_json(tmp_path / "run.json")["iterations"]


def test_names_are_only_text_in_the_page_and_the_log(run, tmp_path):
    run("html_file=plain.html", floor=2)
    log = run("html_file=<i>named.html", floor=2, names=NAMES).stdout
    page = Page(tmp_path / "<i>named.html")
    assert page.tags == Page(tmp_path / "plain.html").tags
    assert {NAMES[0], NAMES[1], "<i>named.html"} <= set(page.texts)
    assert "\x1b" not in log + "".join(page.texts)


@pytest.mark.parametrize("option", ["json_file", "html_file", "output_file"])
@pytest.mark.parametrize(("path", "cause"), [("absent/file", "absent"), ("model.nl", "would overwrite the model")])
def test_a_bad_path_is_refused_before_the_solve(run, tmp_path, option, path, cause):
    result = run(f"{option}={path}")
    assert result.returncode == 1 and cause in result.stderr and "iter" not in result.stdout
    assert (tmp_path / "model.nl").read_text().startswith("g3")
