"""A record with the other files of its version: at hand, or read from its folder when needed."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fitting.arrays import Array
from fitting.data.table import Table
from fitting.errors import InputError
from fitting.objective.job import Job
from fitting.store import files, versions
from fitting.store.schema import BlockSummary, Record

#: The columns of the residuals file that the fit gives, one value a point.
OUTCOMES = ("observed", "calculated", "residual", "sigma", "weight", "leverage", "outlier")


class Fit:
    def __init__(self, record: Record, path: Path | None = None, **at_hand: Any) -> None:
        """`at_hand` may hold `tables`, `outcomes` and `chain`."""
        self.record, self.path = record, path
        self.__dict__.update({name: value for name, value in at_hand.items() if value is not None})

    @property
    def data(self) -> list[BlockSummary]:
        return self.record.data

    def to_dict(self) -> dict[str, Any]:
        return self.record.to_dict()

    def _folder(self, name: str) -> Path:
        """Where the file of that name is, if it is sound."""
        if self.path is None:
            raise InputError(f"{self.record.name} was not fitted to data, so it has no points.")
        if (self.path / name).exists() and files.damaged(self.path, self.record, [name]):
            raise InputError(f"{self.path / name} is not as it was stored. Restore it, or refit.")
        return self.path

    @cached_property
    def tables(self) -> Sequence[Table]:
        return files.read_tables(self._folder(files.DATA), self.record)

    @cached_property
    def outcomes(self) -> dict[str, Array]:
        return files.read_outcomes(
            self._folder(files.RESIDUALS), OUTCOMES, self.record.statistics.n_points
        )

    @cached_property
    def chain(self) -> files.Chain:
        if not self.record.mcmc:
            raise InputError(f"{self.record.name} has no chain. Fit it with --mcmc (mcmc=True).")
        return files.read_chain(self._folder(files.CHAIN), self.record)

    @property
    def chain_if_any(self) -> files.Chain | None:
        """A parameter file that was copied alone still predicts, from its covariance."""
        kept = "chain" in self.__dict__ or (self.path and (self.path / files.CHAIN).exists())
        return self.chain if self.record.mcmc and kept else None

    def job(self) -> Job:
        """All that is needed to do the fit again."""
        record = self.record
        varied = {name.partition("[")[0] for name, x in record.parameters.items() if x.vary}
        chosen = record.missing and varied & {*record.parameter_set().equation().model_parameters}
        as_given = bool(record.missing) and not chosen
        return Job(record.spec, tuple(self.tables), record.links, as_given=as_given)

    def draft(self, draw: Callable[[Path], object] | None) -> versions.Draft:
        def write_rest(folder: Path) -> None:
            files.write_tables(folder, self.tables)
            files.write_points(folder, self.points())
            if self.record.mcmc:
                files.write_chain(folder, self.chain)
            if draw:
                draw(folder / files.PLOT)

        if not self.data:
            raise InputError(
                f"{self.record.name} was not fitted to data, so there is nothing to store."
            )
        return versions.Draft(self.record, write_rest)

    def stored_as(self, draft: versions.Draft) -> None:
        update = {"version": draft.record.version, "checksums": draft.record.checksums}
        self.path, self.record = draft.folder, self.record.model_copy(update=update)

    def points(self) -> dict[str, Array]:
        outcomes, tables = self.outcomes, self.tables
        sizes = [len(table) for table in tables]
        points = {
            "block": np.repeat([block.name for block in self.data], sizes),
            "row": np.concatenate([table.rows for table in tables]),
        }
        for name in dict.fromkeys(name for table in tables for name in table.columns):
            if not name.startswith("sigma"):
                blank = "" if name in ("source", "solid") else np.nan
                points[name] = np.concatenate(
                    [t.columns.get(name, np.full(len(t), blank)) for t in tables]
                )
        points["compared_as"] = np.repeat([block.residual for block in self.data], sizes)
        return points | outcomes
