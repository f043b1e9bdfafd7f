"""This module prints the end of a run or a backfill: the verdict, figures and report's path.

A new warning belongs in `Ending._warnings`, a remark that `--strict` should let pass in
`Ending._remarks`, and a new figure in the rows of `summary.py`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from longevity.errors import spans
from longevity.pipelines.screen.console import out
from longevity.pipelines.screen.summary import (
    is_demo_input,
    show_every_unit,
    show_summary,
    where_the_rest_is,
)
from longevity.pipelines.screen.verdict import show_verdict
from longevity.pipelines.stored import outdated_years
from longevity.pipelines.update import UpdateResult
from longevity.reports.report import FILE_KINDS
from longevity.resources.inspection.unverified import (
    FileAssurance,
    file_assurances,
    unverified_warning,
)
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import Manifest, Revision
from longevity.warehouse.store.catalog import UNDATED_KINDS
from longevity.warehouse.store.signatures import read_signatures, standing_signature


class Ending:
    """The closing screen of a run or a backfill, which `show` prints.

    `logged` holds the warnings that were logged while the update ran.
    """

    def __init__(self, workspace: Workspace, result: UpdateResult, logged: Sequence[str]) -> None:
        self.workspace = workspace
        self.result = result
        revisions = dict.fromkeys(unit for year in result.years for unit in year.units)
        self.units = [workspace.store.manifest(revision) for revision in revisions]
        self.warnings = [*logged, *self._warnings()]

    @property
    def needs_attention(self) -> bool:
        """Whether a result is not sound or there are `warnings`. Checks that warn are ignored."""
        return bool(self.warnings) or not all(unit.sound for unit in self.units)

    def show(self, *, verbose: bool = False, is_backfill: bool = False) -> None:
        """Print the verdict, the remarks, the figures, and where the warehouse and reports are."""
        show_verdict(self.units, self.warnings)
        for warning in self._unverified():
            out.print(f"Warning: {warning}", style="yellow")
        for remark in self._remarks():
            out.print(remark)
        shown = [unit for unit in self.units if unit.id.kind not in FILE_KINDS]
        if not verbose:
            shown = [unit for unit in shown if unit.id.data_year not in self.result.years_before]
        if is_backfill:
            for line in self._backfilled_years():
                out.print(line)
            shown = _newest(shown)
        if verbose:
            show_every_unit(shown, self._changed())
            out.print()
        else:
            show_summary(shown, self._changed(), self.workspace)
            out.print(f"\n{where_the_rest_is(shown)}")
        # Many failed checks push the verdict off the screen, and the year shown may be sound.
        if unsound := [unit.id for unit in self.units if not unit.sound]:
            years = {unit.data_year for unit in unsound if unit.kind not in UNDATED_KINDS}
            subject = f"Data year {spans(years)} is" if years else "Some results are"
            out.print(f"{subject} NOT SOUND: see the failed checks above.", style="bold red")
        out.print_unwrapped(f"Warehouse: {self.result.warehouse}")
        for path in self.result.reports:
            out.print_unwrapped(f"Report: {path}")

    def _warnings(self) -> Iterator[str]:
        """Yield a warning for each contract that carries on from a year that was restated."""
        for name, years in outdated_years(self.workspace).items():
            yield (
                f"contract {name} is out of date in data year {spans(years)}, as a year that it "
                "carries on from has been restated. "
                f"Run: longevity backfill --from {years[0]} --to {years[-1]}"
            )

    def _unverified(self) -> Iterator[str]:
        """Yield a warning for each fund with a file that is not confirmed or has no totals.

        These do not count for `--strict`, so that scripts from before them keep working.
        """
        files: dict[str, list[FileAssurance]] = defaultdict(list)
        for unit in self.units:
            fund = self.workspace.settings.funds.get(unit.id.name)
            if unit.id.kind == "members" and fund and not is_demo_input(unit):
                files[unit.id.name] += file_assurances(unit.id.name, fund, unit.id.data_year)
        yield from filter(None, map(unverified_warning, files.values()))

    def _remarks(self) -> Iterator[str]:
        """Yield the remarks that are not warnings, such as on skipped years and older reports."""
        for name, last_year in self.result.ended.items():
            yield f"Basis {name} has no data after {last_year}, so later years were skipped."
        for name, last_year in self.result.former_bases.items():
            yield f"No fund is on basis {name} now, so its data year {last_year} stays as stored."
        for name, last_year in self.result.signed_bases.items():
            yield (
                f"Basis {name} ends in data year {last_year}, which is signed, so it was not run. "
                f"To run it: longevity run --year {last_year} --basis {name}"
            )
        if self.result.warehouse != self.workspace.warehouse_path:
            yield f"{self.workspace.warehouse_path} is in use. Close it and run again to update it."
        store = self.workspace.store
        signed_years = {signature.data_year for signature in read_signatures(store)}
        for year in (year.year for year in self.result.years if year.changed):
            if year in signed_years and not standing_signature(store, year):
                yield (
                    f"The signature of data year {year} is superseded. The signed report is "
                    f"still there: longevity report --year {year} --signed"
                )
        if self.result.outdated:
            yield (
                f"The reports on {spans(self.result.outdated)} show superseded results. "
                "'longevity report --year YEAR' writes one again."
            )

    def _backfilled_years(self) -> Iterator[str]:
        """Say what became of each year, and give the notes on the data of the years not shown."""
        years = defaultdict(list)
        for year in self.result.years:
            if year.changed:
                years["new results were stored"].append(year.year)
            elif year.damaged:
                years["damage was found"].append(year.year)
            elif year.units:
                years["up to date"].append(year.year)
        for state, in_state in years.items():
            yield f"Data year {spans(in_state)}: {state}."
        populations = [unit for unit in self.units if unit.id.kind == "population"]
        newest = {(unit.id.name, note) for unit in _newest(populations) for note in unit.notes}
        notes = dict.fromkeys((unit.id.name, note) for unit in populations for note in unit.notes)
        for name, note in notes:
            if (name, note) not in newest:
                yield f"Note (population {name}): {note}"

    def _changed(self) -> set[Revision]:
        """Return the revisions that must not be called up to date. After damage, that is all."""
        if any(year.damaged for year in self.result.years):
            return {unit.id for unit in self.units}
        return {unit for year in self.result.years for unit in year.changed}


def _newest(units: Sequence[Manifest]) -> list[Manifest]:
    """Keep the last data year of each basis, fund and so on."""
    by_year = sorted(units, key=lambda unit: unit.id.data_year)
    return list({(unit.id.kind, unit.id.name): unit for unit in by_year}.values())
