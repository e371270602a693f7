"""Each kind of table that is easy to misread."""

import gzip
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from certcb import InputError, LiveLearner, read_table
from certcb.data import sheet
from certcb.data.formats import delimited, files, large


@pytest.fixture
def read(tmp_path):
    def table(text, **options):
        (tmp_path / "table").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_table(tmp_path / "table", **({} if "costs" in options else {"label": "y"}) | options)

    return table


def column(cells, name="x"):
    return f"{name},other,y\n" + "".join(f'"{cell}",{at % 2},{"ab"[at % 3 > 0]}\n' for at, cell in enumerate(cells))


def test_one_columns_commas_do_not_decide_anothers_points(read):
    table = read('picks,a,b\n"1,2",2.999,1.500\n3,5.007,4.250\n', costs="a,b", bounded=False)
    assert table.values.tolist() == [[2.999, 1.5], [5.007, 4.25]]
    assert table.features == ("picks = 1,2",)
    with pytest.raises(InputError, match=r"line 2, column 'a'.*decimal="):
        read("picks;a;b\n1,2;2.999;1\n3;5.007;4\n", costs="a,b", bounded=False)


@pytest.mark.parametrize(
    ("cells", "options", "features"),
    [
        (["02134", "00501", "10001"], {}, ["x = 00501", "x = 02134", "x = 10001"]),
        (["1", "2", "3"], {"categorical": "x"}, ["x = 1", "x = 2", "x = 3"]),
        (["1", "2", "-999"], {"missing": "-999,n.a."}, ["x <= 1", "x is empty"]),
        (["AA", "Aa", "aa"], {"keep_case": True}, ["x = AA", "x = Aa", "x = aa"]),
        (["yes", "no", "none", ""], {}, ["x is empty", "x = no", "x = none", "x = yes"]),
        (["1", "inf", "2"], {}, ["x <= 1", "x <= 2"]),
        (["2024-03-01", "2023-12-31", "2024-03-01 08:30"], {}, ["x <= 2023-12-31", "x <= 2024-03-01"]),
        (["13/02/2024", "01/03/2024", ""], {}, ["x <= 2024-02-13", "x is empty"]),
        (["01/02/2024", "03/04/2024"], {}, ["x = 01/02/2024"]),
        ([*"123456", "Not weighed", ""], {"thresholds": 1}, ["x <= 3", "x is empty", "x = Not weighed"]),
        ([*"0" * 90, *"123456789"], {"thresholds": 3}, ["x <= 0", "x <= 3", "x <= 6"]),
    ],
)
def test_what_a_column_becomes_and_one_context_reads_the_same(read, cells, options, features):
    table = read(column(cells), **options)
    assert list(table.features[:-1]) == features
    encoder = type(table.made.encoder).from_json(json.loads(json.dumps(table.made.encoder.to_json())))
    assert [encoder.encode([cell, at % 2]).tolist() for at, cell in enumerate(cells)] == table.contexts.tolist()


@pytest.mark.parametrize(
    ("name", "cells", "used"),
    [
        ("rownames", range(1, 41), False),
        ("X", range(1, 41), False),
        ("id", [at // 3 for at in range(60)], False),
        ("Subject", [at // 9 for at in range(45)], False),
        ("store_id", [at % 4 for at in range(40)], True),
        ("uv_index", [at % 12 for at in range(40)], True),
        ("year", range(1980, 2020), True),
    ],
)
def test_row_numbers_and_ids_are_set_aside(read, name, cells, used):
    table = read(column(cells, name))
    assert (len(table.features) > 1) == used != any("set aside" in note for note in table.notes)


def test_a_postal_code_is_no_quantity_and_three_words_are_no_mistake(read):
    assert read(column([60614, 94110, 10001], "zip_code")).features[0] == "zip_code = 10001"
    assert not read(column(["yes", "no", "no", "no", "unknown"])).notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column([*"12345678", "4; 8"]), "line 10, column 'x'.*categorical="),
        (column(["12%", "12", "0"]), "line 3, column 'x': '12' has no % sign"),
        (column(["$5", "€5"]), "line 3, column 'x'.*currency"),
        ('y,n,x\na,1,ok\nb,2,"Best ever\na,3,ok\nb,4,a 12" pan\n', "line 3: a quote opens here"),
        ('y,x\na,red\nb,"\na,"\nb,blue\n', "line 3: a quote opens here"),
        ('{"y":"a","x":' + "[" * 1000 + "]" * 1000 + "}", "line 1: a value is"),
        ("5.0,2.0,red\n5.1,2.7,red\n5.2,2.4,blue\n", "unknown column 'y'.*no_header=True"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x  z y\n 0 u a\n1   v\tb \n1 u a\n", {}),
        ('"x" "z" "y"\n"1" 0 "u" "a"\n"2" 1 "v" "b"\n"3" 1 "u" "a"\n', {}),
        ("x:z:y\n0:u:a\n1:v:b\n1:u:a\n", {"delimiter": ":"}),
        ("0,u,a\n1,v,b\n1,u,a\n", {"no_header": True, "label": "3"}),
        ("x,x,y\n0,u,a\n1,v,b\n1,u,a\n", {}),
        ('x,z,y\n0,"u\nu",a\n1,v,b\n1,"u\nu",a\n', {}),
        ('x\tz\ty\n0\t"u\ta\n1\tv\tb\n1\t"u\ta\n', {}),
        (
            "% c\n@RELATION r\n@attribute x real\n@attribute 'z z' {u,v}\n@attribute y {a,b}\n"
            "@data\n0,'u',a\n{0 1,1 v,2 b}\n{0 1}",
            {},
        ),
        ('{"k":0,"K":"u","y":"a"}\n{"k":1,"K":"v","y":"b"}\n{"k":1,"K":"u","Y":"a"}\n', {}),
    ],
)
def test_other_ways_of_writing_one_table(read, text, options):
    table = read(text, **options)
    assert table.contexts.tolist() == [[0, 1], [1, 0], [1, 1]]
    assert table.values.argmin(axis=1).tolist() == [0, 1, 0]


def test_a_first_row_of_data_gets_a_warning(read):
    assert "--no-header" in read("5.0,2.0,y\n5.1,2.7,y\n5.2,2.4,n\n").notes[0]


def test_stata_and_a_stored_index(tmp_path):
    frame = pd.DataFrame({"region": ["N", "S", "N"], "x": [0, 1, 1], "y": pd.Categorical(["a", "b", "a"])})
    frame.to_stata(tmp_path / "old", write_index=False)
    frame.to_stata(tmp_path / "new", write_index=False, version=118)
    frame.set_index("region").to_parquet(tmp_path / "indexed")
    for name in ("old", "new", "indexed"):
        table = read_table(tmp_path / name, label="y")
        assert (table.features, table.actions) == (("region = N", "x"), ("a", "b"))
    assert "reset_index" in read_table(frame.set_index("region"), label="y").notes[0]


def test_a_workbooks_merged_cells_unsaved_formulas_and_far_formats(tmp_path):
    page = (book := openpyxl.Workbook()).active
    for row in (["Title"], ["region", "total", "y"], ["N", "=1+1", "a"], [None, 2, "a"], ["S", 3, "b"], [None, 4, "b"]):
        page.append(row)
    for cells in ("A1:C1", "A3:A4", "A5:A6"):
        page.merge_cells(cells)
    page["XFD2"].number_format = "0.00"
    book.save(path := tmp_path / "book.xlsx")
    table = read_table(path, label="y")
    assert table.contexts.tolist() == [[1], [1], [0], [0]]
    assert "'total' is set aside, since it has form" in table.notes[1]
    with pytest.raises(InputError, match="'total' cannot be used"):
        read_table(path, label="total")


def test_a_live_learner_tells_apart_keys_that_differ_in_case(tmp_path):
    sample = [{"k": 0, "K": 1}, {"k": 1, "K": 0}]
    with LiveLearner(sample, ["a", "b"], learner="softmin", out=tmp_path / "live") as learner:
        learner.choose(pd.DataFrame(sample).iloc[[1]])
        with pytest.raises(InputError, match="no 'K'"):
            learner.choose({"k": 1})
    assert json.loads((tmp_path / "live/transcript.jsonl").read_text().splitlines()[1])["x"] == "10"


def wide_table(rows=6000):
    random = np.random.RandomState(0)
    frame = pd.DataFrame({"id": range(rows), "real": random.randn(rows), "count": random.randint(5000, size=rows)})
    frame["gappy"], frame["late"] = frame["real"].where(random.rand(rows) < 0.9), frame["count"].astype(object)
    frame.loc[rows - 5, "late"] = "refused"
    frame["when"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["count"], unit="h")
    frame["text"] = [f"note, {at}" for at in range(rows)]
    frame["zip"] = [f"{at % 1500:05d}" for at in range(rows)]
    return frame.assign(home=random.choice(["farm", " Flat", ""], rows), y=random.choice(["a", "b"], rows))


@pytest.mark.parametrize(
    ("save", "quickly"),
    [
        (lambda frame: frame.to_csv(index=False), True),
        (lambda frame: "A title\n\n" + frame.to_csv(index=False, na_rep="NA", lineterminator="\r\n") + "\r\n", True),
        (lambda frame: gzip.compress(frame.to_csv(sep=";", decimal=",", index=False).encode("utf-8-sig")), True),
        (lambda frame: frame.to_csv(index=False) + frame[:3].to_csv(index=False), False),
        (lambda frame: frame.to_csv(index=False).replace("\n4000,", "\n\n,,,,,,,,,\n4000,"), False),
        (lambda frame: frame.to_csv(index=False).replace("note, 4000", "note,\n4000"), False),
    ],
)
def test_a_large_file_reads_as_it_would_row_by_row(read, monkeypatch, save, quickly):
    text = save(wide_table())
    taken = []
    slow = read(text, missing="17")
    monkeypatch.setattr(delimited, "LARGE", 0)
    monkeypatch.setattr(large, "BLOCK_BYTES", 400_000)
    monkeypatch.setattr(delimited, "read_large", lambda *given: taken.append(large.read_large(*given)) or taken[0])
    quick = read(text, missing="17")
    assert (quick.features, quick.digest(), quick.notes, bool(taken[0])) == (
        slow.features,
        slow.digest(),
        slow.notes,
        quickly,
    )
    assert read_table(wide_table(), label="y", missing="17").features == slow.features or len(slow.values) > 6000


def test_limits_are_met_before_the_rows_are_read(read, monkeypatch):
    monkeypatch.delattr(delimited, "read_grid")
    packed = gzip.compress(b"x,y\n" + b"1,a\n" * 5000)
    monkeypatch.setattr(sheet, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        read(packed)
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="holds more than"):
        read(packed)


def test_of_several_sheets_only_one_with_the_named_columns_is_taken_unasked(tmp_path):
    frame = pd.DataFrame({"x": [0, 1], "Y": ["a", "b"]})
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["some words"]}).to_excel(book, sheet_name="Read me", index=False)
        frame.to_excel(book, sheet_name="2023", index=False)
        frame.rename(columns={"Y": "z"}).to_excel(book, sheet_name="2024", index=False)
    assert "only the sheet '2023' is read" in str(read_table(path, label="y").notes)
    with pytest.raises(InputError, match="choose one with sheet="):
        read_table(path, label="x")
    assert read_table(path, label="x", sheet="2024").features == ("z = a",)
