"""DataFrames, and dicts of columns."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fitting.arrays import Array
from fitting.data.cells import limits
from fitting.data.cells.header_row import is_unit_row
from fitting.data.cells.numbers import is_missing
from fitting.data.cells.raw import SEPARATOR, RawColumn, RawTable
from fitting.data.vocabulary.headers import read_header
from fitting.errors import InputError, listing


def read_frame(source: Any) -> RawTable:
    if isinstance(source, Mapping):
        origin, pairs = "the dict of columns", list(source.items())
    elif hasattr(source, "columns") and hasattr(source, "iloc"):
        origin = "the DataFrame"
        limits.check_shape(origin, *source.shape)
        levels = [name for name in source.index.names if name and name not in source.columns]
        pairs = [(name, source.index.get_level_values(name)) for name in levels]
        pairs += [(name, column.array) for name, column in source.items()]
    else:
        raise InputError(
            f"cannot read a table from a {type(source).__name__}. "
            "Give a file's path, a pandas DataFrame or a dict of columns."
        )
    if not pairs:
        raise InputError(f"{origin} has no columns.")
    names = [_name(label) for label, _ in pairs]
    # pandas tells equal headers apart as m, m.1, m.2
    names = [
        x[1] if (x := re.fullmatch(r"(.+)\.\d+", n)) and _is_repeat(x[1], names) else n
        for n in names
    ]
    arrays = [_array(origin, name, cells) for name, (_, cells) in zip(names, pairs, strict=True)]
    lengths = {len(array) for array in arrays if array.ndim} or {1}
    if len(lengths) > 1:
        sizes = (f"'{n}' has {len(a)}" for n, a in zip(names, arrays, strict=True) if a.ndim)
        raise InputError(f"{origin}: the columns must be equally long, but {listing(sizes)}.")
    length = lengths.pop()
    limits.check_shape(origin, length, len(arrays))
    arrays = [array if array.ndim else np.broadcast_to(array, length) for array in arrays]
    table = RawTable([], np.arange(1, length + 1), origin)
    units = [""] * len(arrays)
    if length and not any(array.dtype.kind in "fiu" and array[0] == array[0] for array in arrays):
        first = [_text(array[0]) for array in arrays]
        if is_unit_row(first):
            units = ["" if is_missing(cell) else cell for cell in first]
            arrays, table.rows = [array[1:] for array in arrays], table.rows[1:]
            table.notes.append("Row 1 was read as part of the header.")
    for i, (name, array, unit) in enumerate(zip(names, arrays, units, strict=True), 1):
        table.columns.append(RawColumn(name or f"column {i}", _cells(array), unit, i))
    return table


def _is_repeat(name: str, names: list[str]) -> bool:
    return name in names and read_header(name) is not None


def _name(label: object) -> str:
    parts = map(str, label) if isinstance(label, tuple) else [str(label)]
    return " ".join(part for part in parts if not part.startswith("Unnamed: ")).strip()


def _array(origin: str, name: str, cells: Any) -> Array:
    if hasattr(cells, "units") or (hasattr(cells, "unit") and hasattr(cells, "value")):
        raise InputError(
            f"{origin}: column '{name}' carries its own unit. Give plain numbers, and put the unit "
            "in the column's name, as in 't/°C'."
        )
    if isinstance(cells, np.ma.MaskedArray):
        cells = cells.tolist()
    try:
        listed = isinstance(cells, list | tuple) and any(isinstance(c, bool) for c in cells)
        array = np.asarray(cells, dtype=object if listed else None)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim > 1 or (array.ndim == 0 and isinstance(array.item(), Mapping | set)):
        raise InputError(f"{origin}: column '{name}' must be a flat list of values, or one value.")
    return array


def _text(cell: object) -> str:
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    text = str(cell)
    return "" if text in ("<NA>", "NaT") else text.replace(SEPARATOR, " ")


def _cells(array: Array) -> Array | str:
    if array.dtype.kind in "fiu":
        return array.astype(float)
    cells = array.astype(str).tolist() if array.dtype.kind in "MmS" else array.tolist()
    return SEPARATOR.join(map(_text, cells))
