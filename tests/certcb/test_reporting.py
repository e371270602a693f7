import json
import re
import shutil

import pytest

SCRIPT = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


def text_of(browser, path):
    """The page's text on a phone, after checking that it is quiet, self-contained and no wider than the screen."""
    page = browser.new_page(viewport={"width": 360, "height": 700})
    events = []
    for kind in ("console", "pageerror", "dialog", "request"):
        page.on(kind, lambda event: events.append(getattr(event, "url", event)))
    page.goto(path.as_uri())
    assert events == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    return page.inner_text("body")


def test_reports_in_a_browser(browser, cli, tmp_path):
    (tmp_path / "odd.csv").write_text(f"{SCRIPT},y\n0,$a$\n1,<b>\n")
    for policy in ("tree:1", "list:1"):
        cli("run", "odd.csv", "--label", "y", "--rounds", 60, "--policy", policy, "--out", policy[:4])
        text = text_of(browser, tmp_path / policy[:4] / "report.html")
        assert SCRIPT in text
        assert "<b>" in text
        assert text.index("Certified") < text.index("Regret against")
    cli("regret", "tree", "--out", "interval")
    assert SCRIPT in text_of(browser, tmp_path / "interval" / "report.html")
    cli("compare", "--learners", "lazy", "--rounds", "50,99", "--workers", 1, "--out", "study")
    assert "not broken" in text_of(browser, tmp_path / "study" / "report.html")


@pytest.mark.parametrize("command", ["report", "audit"])
def test_a_changed_transcript_never_keeps_its_old_verdict(cli, pets, tmp_path, command):
    cli("run", pets, "--label", "pet", "--rounds", 40, "--out", "run")
    path = tmp_path / "run" / "transcript.jsonl"
    lines = path.read_text().splitlines()
    lines[17] = json.dumps(json.loads(lines[17]) | {"estimate": "1/2"})
    path.write_text("\n".join(lines))
    cli(command, "run")
    assert "<h1>Refuted at round 17</h1>" in (tmp_path / "run" / "report.html").read_text()
    assert cli("report", path).status == 0
    assert "Refuted" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ((), r"Certified: all 50 rounds pass every check, so the expected regret is at most \d.*this run's was \d"),
        (("--adversary", "sees-q"), "Undecided: nothing is refuted, but the check adversary cannot establish"),
    ],
)
def test_a_verdict_opens_with_a_sentence_and_the_report_plots_each_condition(cli, tmp_path, options, sentence):
    printed = cli("run", "--rounds", 50, "--thresholds", 1, "--out", "run", *options).out
    assert re.match(sentence, " ".join(printed.split()))
    page = (tmp_path / "run/report.html").read_text()
    assert re.findall("<figure><h2>(.*?)</h2>", page)[:3] == ["Admissibility", "The final step", "The Rademacher bound"]
    transcript = tmp_path / "run/transcript.jsonl"
    header, first, *rest = transcript.read_text().splitlines(keepends=True)
    transcript.write_text("".join([header, json.dumps(json.loads(first) | {"keep": "1/977"}) + "\n", *rest]))
    assert cli("audit", "run").out.startswith("Refuted: the check final_step fails at round 1 of 50")
