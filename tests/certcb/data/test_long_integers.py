"""Costs that a float would round are kept whole, however they come in."""

import json

import numpy as np
import pandas as pd
import pytest

import certcb
from oracles import Domain, InputError, PolicyClass, check_certificate
from oracles.registry import choose_oracle

LONG = 2**53


def frame(base):
    """In floats the actions tie. In truth the best stump saves 1 in each row."""
    return pd.DataFrame({"x": [0, 1], "a": [base + 1, base], "b": [base, base + 1]})


def written(path, text):
    path.write_text(text)
    return path


def parquet(table, path):
    table.to_parquet(path)
    return path


SOURCES = {
    "frame": lambda table, path: table,
    "nullable": lambda table, path: table.convert_dtypes(),
    "dicts": lambda table, path: table.to_dict("records"),
    "csv": lambda table, path: written(path, table.to_csv(index=False)),
    "money": lambda table, path: written(path, table.assign(a=table.a.map("${:,}".format)).to_csv(index=False)),
    "json": lambda table, path: written(path, "\n".join(map(json.dumps, table.to_dict("records")))),
    "parquet": parquet,
}


@pytest.mark.parametrize(("source", "base"), [*((name, LONG) for name in SOURCES), ("frame", 2**63), ("json", 10**25)])
def test_solve_tells_long_costs_apart(tmp_path, source, base):
    found = certcb.solve(SOURCES[source](frame(base), tmp_path / "table"), costs="a,b", policy="tree:1")
    assert (found.status, found.value) == ("optimal", 2 * base)


@pytest.mark.parametrize("options", [{}, {"oracle": "dp"}, {"thresholds": "all"}, {"policy": "segments:x"}])
def test_each_search_tells_long_rewards_apart(options):
    found = certcb.solve(frame(LONG), rewards="a,b", **options)
    assert (found.status, found.value) == ("optimal", 2 * LONG + 2)


def test_a_large_file_keeps_a_long_integer_among_decimals(tmp_path):
    rows = [f"{row % 2},{row}.5,{row}.5,{'-' * 200}" for row in range(6000)]
    path = written(tmp_path / "table.csv", "\n".join(["x,a,b,pad", *rows, f"0,{LONG + 1},{LONG + 1},-\n"]))
    assert certcb.solve(path, costs="a,b", features="x").value == 6000**2 // 2 + LONG + 1


def test_a_certificate_holds_long_costs(tmp_path):
    certcb.solve(frame(LONG + 2), costs="a,b", certificate=tmp_path / "proof.json")
    certificate = json.loads((tmp_path / "proof.json").read_text())
    assert certificate["value"] == 2 * LONG + 4
    assert check_certificate(certificate).valid


def test_a_run_takes_long_costs():
    result = certcb.run(frame(LONG), costs="a,b", cost_range=(0, 2 * LONG), policy="tree:1", rounds=20)
    assert result.verdict == "certified"


def oracle():
    domain, _ = Domain.from_rows(PolicyClass.parse("tree:1"), np.array([[False], [True]]), ["x"], ["a", "b"])
    return choose_oracle("milp").build(domain)


@pytest.mark.parametrize(
    ("costs", "least"),
    [
        ([[LONG + 3, LONG + 1], [0.0, 1.0]], LONG + 1),
        ([[2**63 + 3, 2**63 + 1], [-1, 0]], 2**63),
        (pd.DataFrame({"a": [LONG + 1, 0], "b": [1e17, 1.0]}), LONG + 1),
        (np.array([[0.1, 1], [1, 0.9]], dtype=np.float32), 1),
        (np.array([[-128, 0], [0, -128]], dtype=np.int8), -256),
    ],
)
def test_an_oracle_takes_costs_of_any_type(costs, least):
    assert oracle().solve(costs).value == least


def test_small_integers_add_up_in_an_oracle():
    held = oracle()
    for _ in range(3):
        held.add(0, 1, np.int8(-128))
    assert held.best().value == -384


def test_an_oracle_refuses_to_add_a_fraction():
    with pytest.raises(InputError, match="whole number"):
        oracle().add(0, 1, 0.5)
