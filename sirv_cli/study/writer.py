"""Step 4 of a run: storing what the workers send back."""

import os
from collections.abc import Callable
from dataclasses import replace

from sirv_cli.errors import RunError
from sirv_cli.study.compare import Comparison
from sirv_cli.study.compute import Outcome
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.provenance import check_added_rows, describe_edits, name_data_files, record_code
from sirv_cli.study.store.manifest import Failure, Manifest
from sirv_cli.study.store.versions import change_warning, record_versions
from sirv_cli.user_code.data_files import find_edited_files
from sirv_cli.user_code.hashes import find_edited


class OutcomeWriter:
    """A writer stores the workers' outcomes, and records in the manifest what made them."""

    def __init__(
        self,
        comparison: Comparison,
        manifest: Manifest,
        warn: Callable[[str], None],
        advance: Callable[[int], None],
        said: set[str],
    ) -> None:
        self.failures: list[Failure] = []  # of this run
        self._comparison, self._warn, self._advance, self._said = comparison, warn, advance, said
        self._manifest, self._has_rows = manifest, bool(comparison.inventory.parts)
        self._hashes = comparison.config.hashes  # of the user's modules, as this run has seen them
        self._data_files = dict(comparison.config.user_code.data_files)
        self._parts = [part for part in comparison.inventory.in_config if part.missing(manifest.config.outputs)]

    def write(self, outcome: Outcome) -> None:
        """Store an outcome's rows and failures, and pass on its warnings."""
        config, store, region = self._comparison.config, self._comparison.store, self._manifest.region[outcome.region]
        if modules := find_edited(self._hashes, outcome.hashes):
            raise RunError(f"the module {modules[0]} was edited during the run, or a worker has another copy")
        self._data_files = {
            path: hashed for path, hashed in outcome.data_files.items() if os.path.exists(path)
        } | self._data_files
        if files := find_edited_files(self._data_files):
            raise RunError(f"{files[0]} was edited during the run, and the study's code reads it. Restore it")
        self._hashes |= outcome.hashes
        stored = {
            logs: part
            for logs in outcome.finished
            for part in self._parts
            if part.region == region.number and logs.start in part.logs
        }
        for logs, part in stored.items():
            check_added_rows(self._comparison, part, outcome.finished[logs])
        self._record(outcome)
        changed = change_warning(store.folder, self._manifest.versions, outcome.versions)
        for warning in filter(None, {*outcome.warnings, changed} - self._said):
            self._warn(warning)
            self._said.add(warning)
        for logs, tables in outcome.finished.items():
            if logs in stored:
                store.add_rows(stored[logs], tables)
            else:
                store.write_part(region, logs, tables)
            self._advance(len(logs) * region.configurations_per_log)
            self._has_rows = True
        for failure in outcome.failures:
            self._warn(f"{config.name}: failed, and has no rows: {failure}")
            self.failures.append(failure)

    def _record(self, outcome: Outcome) -> None:
        """Have the manifest name the libraries and the modules that made these rows, and the logs that still fail."""
        manifest = self._manifest
        if outcome.finished:
            manifest = record_versions(manifest, outcome.versions, self._has_rows)
        tried = [*outcome.finished, [failure.log for failure in outcome.failures]]
        earlier = [
            failure
            for failure in manifest.failures
            if failure.region != outcome.region or all(failure.log not in logs for logs in tried)
        ]
        hashes = outcome.hashes | name_data_files(self._comparison.config, outcome.data_files)
        if edited := find_edited(manifest.code, hashes):  # which none of the logs that were checked made use of
            self._warn(
                f"{manifest.config.name}: {describe_edits(edited)} since the stored rows were made, so new rows may be "
                "of another version. Use --redo for the code that depends on it, or --overwrite"
            )
        manifest = replace(record_code(manifest, hashes), failures=earlier + outcome.failures)
        selectors = [
            replace(member, estimand=outcome.estimands.get(member.label, member.estimand))
            for member in manifest.members_of(SELECTOR)
        ]
        manifest = replace(manifest, members=manifest.members | {SELECTOR.column: selectors})
        if manifest != self._manifest:
            self._comparison.store.write_manifest(manifest)
            self._manifest = manifest
