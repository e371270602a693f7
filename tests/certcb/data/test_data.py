import gzip

import numpy as np
import pandas as pd
import pytest

from certcb import InputError, penguins, read_table
from certcb.data import fit_encoder, sheet

SAVED = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title and empty rows": lambda text: ("Pets, 2024\n\n" + text.replace("\n", "\n,,,\n", 3)).encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "case": lambda text: text.replace("pet\n", "Pet\n").replace("dog", "DOG", 1).replace("farm", "Farm", 1).encode(),
    "full width": lambda text: text.replace("8.5", "８．５", 1).replace("dog", "ｄｏｇ", 1).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def same(table, clean):
    assert (table.features, table.actions) == (clean.features, clean.actions)
    assert np.array_equal(table.contexts, clean.contexts)
    assert np.array_equal(table.values, clean.values)


def test_features_have_readable_names(pets):
    table = read_table(pets, label="pet")
    thresholds = ("weight <= 1.5", "weight <= 2.5", "weight <= 8.5")
    assert table.features == (*thresholds, "home = café", "home = farm", "home = flat", "indoor")
    assert table.actions == ("cat", "dog", "fish")
    assert table.values[0].tolist() == [1, 1, 0]
    assert not table.notes


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_reads_the_same(pets, way):
    clean = read_table(pets, label="pet")
    pets.write_bytes(SAVED[way](pets.read_text(encoding="utf-8")))
    same(read_table(pets, label="pet"), clean)


def test_other_formats_read_the_same_whatever_their_name(pets, tmp_path):
    clean = read_table(pets, label="pet")
    frame = pd.read_csv(pets)
    path = tmp_path / "other.xlsx"
    same(read_table(frame, label="pet"), clean)
    for save in (
        frame.to_parquet,
        lambda to: frame.to_excel(to, index=False, startrow=2),
        lambda to: frame.to_json(to, orient="records", lines=True),
    ):
        save(path)
        same(read_table(path, label="pet"), clean)
        path.write_bytes(path.read_bytes()[:-9])
        with pytest.raises(InputError, match=r"other\.xlsx"):
            read_table(path, label="pet")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,label\n1,a\n2,b\n", {"label": "lable"}, "Did you mean 'label'"),
        ("x,y\n1,a\n2,a\n", {"label": "y"}, "at least 2 actions"),
        ("x,y\n1,a\n\n2,\n", {"label": "y"}, "line 4, column 'y': an empty cell"),
        ("x,y\n1,a\n2,b,c\n", {"label": "y"}, "line 3: this row has 3 cells"),
        ('x,y\n1,a\n2,"b\n3,a\n', {"label": "y"}, "line 3: a quote is opened"),
        ("x,y,y\n1,1,a\n2,2,b\n", {"label": "y"}, "two columns are named 'y'"),
        ("x;y\n1.234;a\n2.5e;b\n" + "".join(f"{n};a\n" for n in range(9)), {"label": "y"}, "line 3, column 'x'"),
        ("x;y\n1.234;a\n999;b\n", {"label": "y"}, 'give decimal="."'),
        ("a,b\n0,1\n0,1.5\n", {"costs": "a,b"}, "line 3, column 'b': '1.5' is outside"),
        ("a,b\n0,1\n0,inf\n", {"costs": "a,b"}, "line 3, column 'b': 'inf' is not a number"),
        ("a,b\n0,1\n", {"costs": "a,b", "features": "a"}, "holds the outcome"),
        ("a,b\n", {"costs": "a,b"}, "no rows"),
        ("", {"costs": "a,b"}, "empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, options, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "bad.csv", **options)


def test_ids_and_free_text_are_set_aside_and_empty_cells_kept():
    frame = pd.DataFrame({"user_id": range(30), "note": [f"text {n}" for n in range(30)], "x": [1, 2, None] * 10})
    table = read_table(frame.assign(y=["a", "b"] * 15), label="y")
    assert table.features == ("x <= 1", "x is empty")
    assert len(table.contexts) == 30
    assert sum("set aside" in note for note in table.notes) == 2
    assert len(penguins().contexts) == 344


def test_a_stray_byte_is_pointed_to_and_a_stray_full_stop_noted(pets):
    clean = pets.read_bytes()
    pets.write_bytes(clean.replace(b"farm", b"f\xe9rm", 1))
    with pytest.raises(InputError, match="line 4: this is not utf-8"):
        read_table(pets, label="pet")
    pets.write_bytes(clean.replace(b"dog", b"dog.", 1))
    assert "'dog' and 'dog.'" in read_table(pets, label="pet").notes[0]


def test_a_table_past_the_limit_is_refused(pets, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="more than 10 rows"):
        read_table(pets, label="pet")


def test_one_context_is_encoded_as_its_row_was(pets):
    frame = pd.read_csv(pets)
    encoder, contexts, _ = fit_encoder(frame, {})
    for at, expected in enumerate(contexts):
        for form in (
            frame.iloc[at],
            frame.iloc[[at]],
            dict(frame.iloc[at]),
            frame.to_numpy()[at],
            list(frame.iloc[at]),
        ):
            assert np.array_equal(encoder.encode(form), expected)


@pytest.mark.parametrize(
    ("name", "label", "shape"),
    [("car", "target", (1728, 14, 4)), ("mushrooms", "type", (8124, 111, 2)), ("letter", "letter", (20_000, None, 26))],
)
def test_tables_as_found(shared, name, label, shape):
    table = read_table(shared / "data" / f"{name}.csv", label=label)
    assert (len(table.contexts), shape[1] and len(table.features), len(table.actions)) == shape
    assert any("thinned" in note for note in table.notes) == (name == "letter")


@pytest.mark.parametrize("top", ["# exported", "// exported", "```json"])
@pytest.mark.parametrize("body", ['{"a": 1, "y": "p"}\n{"a": 0, "y": "q"}', '[{"a": 1, "y": "p"}]'])
def test_json_under_a_comment_or_a_fence_is_refused_as_json(tmp_path, top, body):
    (tmp_path / "table").write_text(f"{top}\n{body}\n")
    with pytest.raises(InputError, match="line 1, column 1: not JSON"):
        read_table(tmp_path / "table", label="y")
