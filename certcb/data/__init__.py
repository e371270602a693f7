"""From a user's file to boolean features and costs."""

from certcb.data.encoder import Encoder
from certcb.data.features import fit_encoder
from certcb.data.scale import Scale
from certcb.data.table import Table, penguins, read_table

__all__ = ["Encoder", "Scale", "Table", "fit_encoder", "penguins", "read_table"]
