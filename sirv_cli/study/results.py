"""Reading stored studies back, whole parts only."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from sirv_cli.errors import InputError, format_count
from sirv_cli.inference.bootstrap import LEVEL, RESAMPLES, SEED
from sirv_cli.method.selectors import BASELINE
from sirv_cli.paths import suggest_nearby
from sirv_cli.study.store.edits import add_columns, amend, keep_grid, keep_outputs, number_logs
from sirv_cli.study.store.folder import MANIFEST, ForeignManifest, Part, Store, StudyChanged, name_some, read_intact
from sirv_cli.study.store.inventory import Inventory, take_inventory
from sirv_cli.study.store.labels import label_changes
from sirv_cli.study.store.manifest import Amendments, Failure
from sirv_cli.study.store.tables import count_rows, from_bytes
from sirv_cli.study.tidy import find_effects, make_tidy

if TYPE_CHECKING:
    from sirv_cli.study.replay import Replay

LOOKS = 5  # at a study whose manifest a run keeps changing


@dataclass(frozen=True)
class Results:
    """One stored study, as it was when it was loaded. Its tables are read on first use; docs/results.md has their columns.

    Attributes:
        name: The name of its folder.
        folder: Where it is.
        manifest: The contents of manifest.json.
        inventory: Its part files, and those that were left out.
    """

    name: str
    folder: Path
    manifest: dict[str, Any] = field(repr=False)
    inventory: Inventory = field(repr=False)
    _is_whole: bool = field(default=True, repr=False)  # whether its tables have the rows outside its config too

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved config, as plain data."""
        return self.inventory.manifest.config.to_dict()

    @property
    def configurations(self) -> int:
        """How many the config asks for."""
        return self.inventory.manifest.configurations

    @property
    def done(self) -> int:
        """How many of those have all their rows."""
        return self.inventory.done

    @cached_property
    def within_config(self) -> "Results":
        """The study without any stored rows that its config no longer asks for. The report is of this."""
        return replace(self, _is_whole=False)

    @property
    def has_rows(self) -> bool:
        """Whether any of the config's configurations is stored."""
        return bool(self.inventory.reported)

    @property
    def half_stored(self) -> set[tuple[str, str]]:
        """The config's pairs of a scope and a selector that some stored configuration lacks."""
        outputs = [output for output in self.inventory.manifest.config.outputs if output.selector and not output.metric]
        return {(output.scope, output.selector) for part in self.inventory.reported for output in part.missing(outputs)}

    @property
    def finished(self) -> bool:
        """Whether every configuration is stored."""
        return self.done == self.configurations

    @property
    def failures(self) -> list[str]:
        """For each piece of code that has failed on logs which still have no rows: on how many, and the first error."""
        manifest, by_culprit = self.inventory.manifest, dict[str, list[Failure]]()
        for failure in self.inventory.failures:
            by_culprit.setdefault(failure.culprit, []).append(failure)
        logs = manifest.config.games * sum(region.logs_per_game for region in manifest.regions_in_config.values())
        return [
            f"{self.name}: {culprit} failed on {'at least ' * self.is_interrupted}{len(failed):,} of "
            f"{format_count(logs, 'log')}. The first was {min(failed, key=lambda failure: (failure.region, failure.log))}"
            for culprit, failed in by_culprit.items()
        ]

    @property
    def is_interrupted(self) -> bool:
        """Whether any configuration has neither all its rows nor a failure."""
        regions = self.inventory.manifest.region
        failed = sum(regions[failure.region].configurations_per_log for failure in self.inventory.failures)
        return self.done + failed < self.configurations

    @property
    def problems(self) -> list[str]:
        """What a reader of the tables should know: parts that were left out, missing rows, and rows outside the config."""
        unfinished = f"{self.name} is unfinished: {self.done:,} of {self.configurations:,} configurations"
        found = [*self.faults, *self.failures, *([unfinished] if self.is_interrupted else [])]
        found += [f"{self.name}: {sentence}" for sentence in self.inventory.outdated if self._is_whole]
        if self.inventory.outside:
            fate = "its tables have them" if self._is_whole else "they are left out here"
            found.append(f"{self.name}: {self.inventory.outside}; {fate}")
        return found

    @property
    def faults(self) -> list[str]:
        """Those of the `problems` that are about parts which were left out."""
        found = [
            f"{self.name}: {path.relative_to(self.folder)} is damaged and was left out; `sirv run` computes it again"
            for path in self.inventory.damaged
        ]
        if strays := self.inventory.strays:
            found.append(f"{self.name}: left out, as not from the study in its manifest: {name_some(strays)}")
        if repeats := self.inventory.repeats:
            found.append(f"{self.name}: left out, as other parts hold the same rows: {name_some(repeats)}")
        if rivals := self.inventory.rivals:
            found.append(f"{self.name}: left out, as they have different rows for the same logs: {name_some(rivals)}")
        return found

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """One row per configuration, scope and selector."""
        return self.read("decisions")

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """One row per configuration, with the truth about each rank."""
        return self.read("candidates")

    @cached_property
    def resources(self) -> pd.DataFrame:
        """With `isolate`, each configuration's time and memory."""
        return self.read("resources")

    @cached_property
    def recommendations(self) -> pd.DataFrame:
        """With `recommend`, one row per configuration, gap and method."""
        return self.read("recommendations")

    @cached_property
    def tidy(self) -> pd.DataFrame:
        """`decisions`, with `base_game` and a column for each parameter that varies, of a family, regime or selector.

        Rows of one base game share random numbers, so that is what to resample. A parameter keeps its type, and is missing
        in the rows of other code. A name that is taken twice is prefixed, as in `cautious.weight`.
        """
        return make_tidy(self.decisions, self.inventory.manifest)

    def effects(
        self,
        column: str = "cce_regret",
        baseline: str = BASELINE,
        by: str | Sequence[str] = (),
        resamples: int = RESAMPLES,
        level: float = LEVEL,
        seed: int = SEED,
    ) -> pd.DataFrame:
        """Return each selector's `effect` on a `column`: the `baseline`'s mean minus its own, on the same supported logs.

        Differences are averaged within each base game, and then over the `games`. `low` and `high` are the ends of a
        confidence interval at this `level`, from so many `resamples` of those games, drawn from the `seed`. There is a row
        for each selector and each combination of the columns `by`, which are any of `tidy`, `base_family` or `supported`.
        A parameter that is named like one of these columns is prefixed, as in `random.low`.
        Everything else is pooled, the method's settings and the scopes included. Resamples are summed in single precision.
        """
        if not 0 < level < 1 or resamples < 1:
            raise InputError(
                f"effects needs a level between 0 and 1 and at least one resample, not {level} and {resamples}"
            )
        by = [by] if isinstance(by, str) else list(by)
        return find_effects(
            self.decisions,
            self.tidy,
            self.candidates,
            self.inventory.manifest,
            column,
            baseline,
            by,
            (resamples, seed),
            level,
        )

    def replay(self, row: Any) -> "Replay":
        """Compute the log of a `row` of `decisions` or `tidy` again, and return a `Replay`.

        The row may be a mapping that leaves out keys with only one value. It runs the user's code that the row names, and
        warns if that has changed.
        """
        from sirv_cli.study.replay import replay_row

        if isinstance(row, pd.DataFrame):
            if len(row) != 1:
                raise InputError(f"replay takes one row, not {len(row):,}; pick one, as with .iloc[0]")
            row = row.iloc[0]
        return replay_row(
            Store(self.folder), self.inventory.manifest, row._asdict() if hasattr(row, "_asdict") else dict(row)
        )

    def read(self, table: str, columns: Sequence[str] | None = None, categories: Sequence[str] = ()) -> pd.DataFrame:
        """Return the `table` of this name, or some of its `columns`. Text columns in `categories` take far less memory."""
        tables = list(self.read_parts(table, columns, categories))
        if not tables:
            return pd.DataFrame()
        frame = pa.concat_tables(tables, promote_options="default").to_pandas(
            split_blocks=columns is not None
        )  # lean, but may be read-only
        del tables
        pa.default_memory_pool().release_unused()
        return frame

    def read_parts(self, table: str, columns: Sequence[str] | None, categories: Sequence[str]) -> Iterator[pa.Table]:
        """Yield what `read` returns a part at a time, as Arrow tables."""
        in_config = {part.files["decisions"] for part in self.inventory.reported}
        parts = (part for part in self.inventory.parts if self._is_whole or part.files["decisions"] in in_config)
        return (self.read_part(part, table, columns, categories) for part in parts if table in part.files)

    def read_part(self, part: Part, table: str, columns: Sequence[str] | None, categories: Sequence[str]) -> pa.Table:
        """Return one `part` of the inventory's table, as an Arrow table."""
        manifest, (path, data) = self.inventory.manifest, read_intact(part.files[table])
        if data is None:
            raise StudyChanged(self.folder)
        is_cut, is_rewritten = (
            not self._is_whole and (self.inventory.outside or self.inventory.failed),
            path != part.files[table],
        )
        is_as_stored = not (is_cut or is_rewritten or manifest.amendments)
        stored = [name for name in columns if name in part.columns[table]] if columns and is_as_stored else None
        rows = from_bytes(data, stored or None, [name for name in categories if name in part.columns[table]])
        if not is_as_stored:
            rows = amend(rows, manifest.amendments, categories)
        if is_rewritten:
            rows = self._as_when_loaded(rows, part, table, categories)
        if is_cut:
            rows = keep_outputs(keep_grid(rows, manifest.grid, manifest.config.games), manifest.config.outputs)
            for failed in (failed for failed in self.inventory.failed if failed.files is part.files):
                rows = rows.filter(number_logs(rows, manifest.region[failed.region]) != failed.logs.start)
        declared = {name: column for name, column in manifest.columns(table).items() if not columns or name in columns}
        rows = add_columns(rows, declared, categories)
        return rows.select(columns) if columns else rows

    def _as_when_loaded(self, rows: pa.Table, part: Part, table: str, categories: Sequence[str]) -> pa.Table:
        """Return the rows of a part that a run has rewritten, without what it has added and under their earlier labels."""
        store = Store(self.folder)
        labels = label_changes(store.parse_manifest(store.read_json() or self.manifest), self.inventory.manifest)
        rows = keep_outputs(amend(rows, Amendments(renamed=labels), categories), part.rows)
        if table == "decisions" and any(output.selector for output in part.rows - count_rows([rows])):
            raise StudyChanged(self.folder)
        return rows


def _open_study(store: Store) -> Results | None:
    """Return the study in a folder, if there is one. Its parts are listed under a manifest that held all the while."""
    try:
        plain, study = store.read_json(), None
    except ForeignManifest:
        return None
    for _ in range(LOOKS):
        if plain is None or (study and study.manifest == plain):
            break
        inventory = take_inventory(store, store.parse_manifest(plain))
        study, plain = Results(store.folder.resolve().name, store.folder, plain, inventory), store.read_json()
    return study


def _suggest_results(path: Path) -> str:
    return suggest_nearby(path, (found.parent.parent for found in path.parent.glob(f"*/*/{MANIFEST}")))


def find_studies(path: Path) -> list[Results]:
    """Return the studies in a results folder, or the one study whose folder this is."""
    if not path.is_dir():
        raise InputError(
            f"{path}: {'not a folder' if path.exists() else 'no such folder'}.{_suggest_results(path)}".rstrip(".")
        )
    folders = [path] if (path / MANIFEST).exists() else sorted(child for child in path.iterdir() if child.is_dir())
    studies = []
    for store in map(Store, folders):
        if study := _open_study(store):
            studies.append(study)
        elif store.part_files():
            raise InputError(
                f"{store.folder}: holds results but no {MANIFEST} of sirv; restore it, or run with --overwrite"
            )
    if not studies:
        raise InputError(
            f"{path}: holds no results.{_suggest_results(path)} Make some with: sirv run factorial --out {path}"
        )
    return studies
