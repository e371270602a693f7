"""The benchmarks' tables. The penguins come with certcb, and the others are in the folder that `--data` names."""

import os
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from certcb import Table, read_table
from certcb.data.table import penguins_file

FOLDER_VARIABLE = "CERTCB_DATA"
_LABELS = {"penguins12": "species", "car": "target", "mushrooms": "type", "letter": "letter"}


class MissingData(Exception):
    """A table is not in the folder."""


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory()


@cache
def _penguins12() -> Path:
    """Each measurement cut at its tertiles, the three islands, and the sex."""
    birds = pd.read_csv(penguins_file())
    flags = {}
    for column in ("bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"):
        for ending, share in (("low", 1 / 3), ("low_or_mid", 2 / 3)):
            flags[f"{column.rpartition('_')[0]}_{ending}"] = birds[column] <= birds[column].quantile(share)
    flags |= {f"on_{island.lower()}": birds.island == island for island in ("Torgersen", "Biscoe", "Dream")}
    flags["male"] = birds.sex == "male"
    path = Path(_scratch().name, "penguins12.csv")
    pd.DataFrame(flags).astype(int).assign(species=birds.species).to_csv(path, index=False)
    return path


def file_of(name: str) -> Path:
    """NAME.csv, which has a header, or NAME.txt, which has none and starts with the label."""
    if name == "penguins12":
        return _penguins12()
    folder = Path(os.environ.get(FOLDER_VARIABLE, "data")).resolve()
    for path in (folder / f"{name}.csv", folder / f"{name}.txt"):
        if path.is_file():
            return path
    raise MissingData(f"{folder} has no {name}.csv or {name}.txt. docs/benchmarks.md says where to get it")


def arguments_of(name: str) -> tuple[object, ...]:
    """A table as the command line names it."""
    path = file_of(name)
    if path.suffix == ".txt":
        return path, "--no-header", "--label", 1
    return path, "--label", _LABELS.get(name, "label")


def table_of(name: str, **options: Any) -> Table:
    """The table itself."""
    path, *flags, label = arguments_of(name)
    return read_table(path, label=str(label), no_header="--no-header" in flags, **options)


def flags_of(name: str) -> pd.DataFrame:
    """A table of flags with two labels, as columns of 0 and 1 and a column `label`."""
    table = table_of(name)
    return pd.DataFrame(table.contexts.astype(int)).add_prefix("f").assign(label=table.values.argmin(axis=1))


def telling_columns(name: str, count: int) -> pd.DataFrame:
    """The same with only the flags that go most with the label, none of them a copy or a negation of another."""
    frame = flags_of(name)
    flags = frame.drop(columns="label")
    flags = flags.loc[:, ~(flags ^ flags.iloc[0]).T.duplicated() & (flags.nunique() > 1)]
    return frame[[*flags.corrwith(frame.label).abs().nlargest(count).index, "label"]]
