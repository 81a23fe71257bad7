"""A database's names for solids, such as Mirabilite, where a spec or a table has them."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fitting.data.table import Table
from fitting.spec.parameter_set import ParameterSet
from fitting.spec.schema import BlockSpec, Spec


def with_formulas(
    spec: Spec, selected: list[tuple[BlockSpec, Table]], sources: Iterable[ParameterSet]
) -> tuple[Spec, list[tuple[BlockSpec, Table]]]:
    """Each name gives way to its formula. That of a polymorph which was passed over does not."""
    formulas = {
        names[0].lower(): formula
        for source in sources
        for formula, names in (source.minerals or {}).items()
        if re.fullmatch("[A-Za-z][a-z]{3,}(_[A-Za-z]+)?", names[0])
    }
    if not formulas:
        return spec, selected

    def spelt(text: str) -> str:
        return re.sub(r"\w+", lambda word: formulas.get(word[0].lower(), word[0]), text)

    def renamed(block: BlockSpec, table: Table) -> tuple[BlockSpec, Table]:
        if solid := getattr(block, "solid", None):
            block = block.model_copy(update={"solid": spelt(solid)})
        if "solid" in table.columns:
            given = table.columns["solid"].tolist()
            labels = np.array([*map({x: spelt(x) for x in {*given}}.get, given)])
            table = replace(table, columns={**table.columns, "solid": labels})
        return block, table

    # A key stays as it is where its formula has one too, and is refused later.
    parameters = {
        spelt(key) if "ln_ksp" in key and spelt(key) not in spec.parameters else key: entry
        for key, entry in spec.parameters.items()
    }
    return spec.model_copy(update={"parameters": parameters}), [renamed(*x) for x in selected]
