import json
import shutil
import subprocess
import sys

import pytest

import certcb
import oracles
import proofs
from tests.oracles.cases import known_problems


def test_the_known_optima(shared):
    for table, options, optimum in known_problems(shared / "data/optima.csv"):
        small = options["policy"] != "tree:4" and (len(table.features) < 13 or options["policy"] != "tree:3")
        for oracle in ["milp"] * small + ["dp"] * (len(options) == 1):
            solution = certcb.solve(table, oracle=oracle, **options)
            assert (solution.status, solution.value, solution.bound) == ("optimal", optimum, optimum), options


@pytest.mark.parametrize("learner", ["paper", "tight", "lazy"])
@pytest.mark.parametrize(
    "options", ["--policy tree:2", "--policy list:2 --oracle dp --gamma 1", "--policy tree:1 --capacity cat=0.2"]
)
def test_a_run_is_certified(cli, pets, learner, options):
    done = cli("run", pets, "--label", "pet", "--rounds", 120, "--learner", learner, *options.split(), "--json")
    assert (done.status, done.json["verdict"]) == (0, "certified")
    assert {check["rounds"] for check in done.json["checks"]} == {120}
    assert done.json["oracle_calls"] == 480 if learner == "paper" else done.json["oracle_calls"] <= 120


def test_the_summary_says_when_the_bound_is_vacuous_and_the_folder_audits(cli, pets):
    done = cli("run", pets, "--label", "pet", "--rounds", 50, "--out", "run", "--monte-carlo", "--samples", 5)
    assert "vacuous" in done.out
    assert "Monte Carlo" in done.out
    assert done.out.endswith("Verdict: certified\n")
    assert cli("audit", "run").status == 0
    assert cli("regret", "run", "--json").json["rounds"] == 50


@pytest.mark.parametrize(
    ("options", "verdict", "status"),
    [
        ("--no-audit", None, 0),
        ("--learner exp4", "certified", 0),
        ("--learner softmin --delay 5", "certified", 0),
        ("--learner epoch-greedy", None, 0),
        ("--adversary sees-q", "undecided", 3),
        ("--adversary adaptive", "certified", 0),
        ("--adversary adaptive --learner lazy", "undecided", 3),
        ("--oracle slack:9 --learner tight", "undecided", 3),
        ("--oracle greedy", "undecided", 3),
    ],
)
def test_verdicts_and_exit_statuses(cli, pets, options, verdict, status):
    done = cli("run", pets, "--label", "pet", "--rounds", 100, "--oracle", "dp", *options.split(), "--json")
    assert (done.json["verdict"], done.status) == (verdict, status)
    assert bool(done.json["slack_lost"]) or "slack" not in options


def test_results_are_in_the_users_units(cli, tmp_path):
    (tmp_path / "unit.csv").write_text("x,a,b\n0,0,0.5\n1,1,0.25\n")
    (tmp_path / "paid.csv").write_text("x,a,b\n0,30,10\n1,-10,20\n")
    unit = cli("run", "unit.csv", "--costs", "a,b", "--rounds", 80, "--json").json
    paid = cli("run", "paid.csv", "--rewards", "a,b", "--cost-range", "-10,30", "--rounds", 80, "--json").json
    assert (paid["regret"], paid["bound"]) == pytest.approx((40 * unit["regret"], 40 * unit["bound"]))
    assert paid["best_total"] == 30 * 80 - 40 * unit["best_total"]
    assert cli("solve", "paid.csv", "--rewards", "a,b", "--json").json["value"] == 50


def test_a_certificate_is_written_checked_and_refused_once_changed(cli, pets, tmp_path):
    solved = cli("solve", pets, "--label", "pet", "--capacity", "cat=0.2", "--certificate", "proof.json", "--json").json
    assert solved["evidence"] == "exact"
    assert cli("audit", "proof.json", "--json").json["value"] == solved["value"]
    data = json.loads((tmp_path / "proof.json").read_text())
    (tmp_path / "proof.json").write_text(json.dumps(data | {"value": data["value"] - 1}, indent=2))
    assert cli("audit", "proof.json").status == 1


def test_a_time_out_exits_3(cli, shared):
    done = cli(
        "solve",
        shared / "data" / "vote.csv",
        "--label",
        "label",
        "--policy",
        "tree:4",
        "--oracle",
        "dp",
        "--time-limit",
        1e-9,
        "--json",
    )
    assert (done.status, done.json["status"]) == (3, "time_limit")
    assert done.json["bound"] <= 5 <= done.json["value"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.csv --label pet", "absent.csv: no such file"),
        ("run pets.csv", "exactly one of --label"),
        ("run pets.csv --label pet --policy bush:2", "--policy must be"),
        ("run --policy tree:9", "too large"),
        ("run pets.csv --costs weight,indoor", "line 2, column 'weight'"),
        ("run --rounds 0", "rounds must be"),
        ("run --gamma 2", "gamma must be"),
        ("run --seed -1", "the seed must be"),
        ("run --learner tite", "Did you mean 'tight'"),
        ("run --learner exp4 --policy tree:3 --max-leaves 3", "--learner tight"),
        ("run --out pets.csv", "is a file"),
        ("run --out .", "not empty"),
        (
            "solve pets.csv --label pet --min-leaf 0.9 --capacity cat=0 --capacity dog=0 --capacity fish=0",
            "--min-leaf 0.9",
        ),
        ("solve pets.csv --label pet --parity indor:cat=0", "Did you mean 'indoor'"),
        ("solve pets.csv --label pet --certificate pets.csv", "is the data file"),
        ("audit pets.csv", "line 1, column 1: not JSON"),
        ("bound --rounds 10", "--actions and --log-policies"),
        ("bound --actions 2 --log-policies nan", "must be a number"),
        ("prove --noise-scale half", "must be a number"),
        ("regret pets.csv", "--propensity"),
        ("report .", "holds no"),
        ("compare --rounds ten", "--rounds must be numbers"),
        ("hardness --constraint max-leaves=0", "max-leaves must be"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(cli, pets, line, message):
    done = cli(*line.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert [path.name for path in pets.parent.iterdir()] == ["pets.csv"]


def test_names_stay_text_in_the_terminal(cli, tmp_path):
    (tmp_path / "odd.csv").write_text("[bold]\x1b[2J,y\n0,=1+1\n1,[/red]\n")
    assert "if [bold]\\x1b[2J: [/red]\n    else: =1+1" in cli("solve", "odd.csv", "--label", "y").out


def test_help_loads_nothing_heavy():
    script = (
        "import sys, certcb.cli; certcb.cli.build(); print({'numpy', 'sympy', 'pyomo', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]) == b"set()\n"


def test_solving_and_predicting_load_none_of_the_proofs(pets, tmp_path):
    for line in (f"solve {pets} --label pet --save rule.json", f"predict rule.json {pets}"):
        command = [sys.executable, "-X", "importtime", "-m", "certcb", *line.split()]
        loaded = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr.split()
        assert "oracles" in loaded
        assert "proofs" not in loaded


@pytest.mark.parametrize("package", [certcb, oracles, proofs])
def test_every_public_name_is_there(package):
    assert all(callable(getattr(package, name)) for name in package.__all__)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("run-v1", "Certified"),
        ("regret-v1", "The regret is from"),
        ("study-v1", "Learners compared"),
        ("study-v1-suite", "ranks first"),
    ],
)
def test_stored_folders_still_open(cli, samples, tmp_path, name, words):
    shutil.copytree(samples / name, tmp_path / name)
    assert cli("report", name).status == 0
    assert words in (tmp_path / name / "report.html").read_text()
