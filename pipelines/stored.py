"""This module chooses the stored results that a report or an export covers."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from longevity.annuities import Valuation
from longevity.assets import GRAPH, STEPS
from longevity.assets.bases.unit import BasisUnit
from longevity.assets.framework.runner import Runner
from longevity.errors import located, require, spans
from longevity.reports.results import FundFacts, Result, Update, outdated_contracts
from longevity.resources.inspection.unverified import file_assurances
from longevity.resources.readers.members.columns import PARTNER_SHARES
from longevity.resources.settings.funds import FundSettings, MembersFormat, has_pension_total
from longevity.resources.settings.section import check_reference
from longevity.resources.sources.archive import Archive
from longevity.resources.sources.origins import population_origin
from longevity.resources.workspace import MOVED_STORE_HINT, Workspace
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Revision
from longevity.warehouse.store import Store
from longevity.warehouse.store.losses import read_losses
from longevity.warehouse.store.recovery import intact_catalog
from longevity.warehouse.store.signatures import Signature, StoreAsSigned, read_signatures


def stored_update(workspace: Workspace, year: int, only: Collection[str] = ()) -> Update:
    """Return the data year's current results that the settings still ask for.

    `only` limits them to the named bases and what rests on those.
    """
    settings = workspace.settings
    catalog = workspace.store.catalog()
    bases = {name for name in only or settings.bases if catalog.find("basis", name, year)}
    revisions = (
        catalog.find(cls.kind, name, year)
        for cls in GRAPH.kinds
        for name in cls.names(settings)
        if bases.intersection(cls.bases(settings, name))
    )
    units = [Result(workspace.store, revision) for revision in dict.fromkeys(revisions) if revision]
    rank = {"population": 0, "basis": 1, "fund": 2}
    units.sort(key=lambda unit: rank.get(unit.kind, len(rank)))
    facts = {
        unit.name: _fund_facts(settings.funds, unit, units) for unit in units if unit.kind == "fund"
    }
    return Update(
        year,
        tuple(units),
        tuple(sorted(set(only))),
        fund_facts=facts,
        check_descriptions={
            check.name: check.description for step in STEPS for check in step.checks
        },
        origin_of=cache(partial(_origin_of, workspace.store)),
    )


def _origin_of(store: Store, population: Revision) -> str:
    """Return a stored population's country and publisher, or nothing if its revision is lost."""
    try:
        return population_origin(Archive(store), store.manifest(population))
    except DamagedError:
        return ""


def _pension_headers(section: FundSettings, year: int | None) -> list[str]:
    """Return the headers that a fund's settings name as a pension, in the file of `year`."""
    form: MembersFormat = section.for_year(year)
    stated = (form.columns, *form.sheet_columns.values())
    names = ("pension", *PARTNER_SHARES, *PARTNER_SHARES.values())
    return [columns[name] for columns in stated for name in names if name in columns]


def _files(section: FundSettings) -> set[tuple[int | None, Path]]:
    """Return the year and path of each of a fund's members files. A model fund's has no year."""
    if isinstance(section.members, str):
        return {(None, Path(section.members))}
    return {(year, Path(file)) for year, file in section.dated.items()}


def _valued_elsewhere(
    sections: Mapping[str, FundSettings], name: str, units: Sequence[Result]
) -> Iterator[tuple[str, str, str]]:
    """Yield the file and header of each unused column of a fund that another fund values.

    The other fund's name comes third. Only pensions and partner pensions count, because a column
    such as a date of death is needed by every fund that reads the file.
    """
    unused = {
        unit.name: [(column.file, column.header) for column in unit.manifest.unused_columns]
        for unit in units
        if unit.kind == "members"
    }
    for file, header in unused.get(name, ()):
        # The settings may be newer than the results, so the stored reading must agree with them.
        for other in (other for other in unused if (file, header) not in unused[other]):
            if any(
                header.strip().casefold() == stated.strip().casefold()
                for year, path in _files(sections[name]) & _files(sections[other])
                if path.name == file
                for stated in _pension_headers(sections[other], year)
            ):
                yield file, header, other


def _fund_facts(
    sections: Mapping[str, FundSettings], fund: Result, units: Sequence[Result]
) -> FundFacts:
    """Return what the report needs to know from a fund's settings.

    Control totals count only once a run has checked the stored members against them.
    """
    section = sections[fund.name]
    files = file_assurances(fund.name, section, fund.data_year)
    are_totals_checked = any(
        unit.manifest.settings.get("totals") == section.stated_totals(fund.data_year)
        for unit in units
        if (unit.kind, unit.name) == ("members", fund.name)
    )
    unconfirmed = (file.file for file in files if not file.confirmed)
    without_totals = (
        file.file for file in files if not (has_pension_total(file.totals) and are_totals_checked)
    )
    return FundFacts(
        section.currency,
        tuple(dict.fromkeys(unconfirmed)),
        tuple(dict.fromkeys(without_totals)),
        section.how_to_add_year_before(fund.data_year),
        section.title,
        tuple(_valued_elsewhere(sections, fund.name, units)),
    )


def outdated_years(workspace: Workspace) -> dict[str, list[int]]:
    """Return, by contract, the stored data years that carry on from a restated result."""
    by_contract = {
        name: outdated_contracts(workspace.store, name) for name in workspace.settings.contracts
    }
    return {name: list(years) for name, years in by_contract.items() if years}


def chosen_updates(workspace: Workspace, year: int | None, only: Sequence[str]) -> list[Update]:
    """Return the stored updates that --year and --basis ask for, after checking for damage.

    Without a year, each basis's newest stored year is taken. If nothing is stored for the request,
    InputError is raised.
    """
    with located(str(workspace.settings_path)):
        for name in only:
            check_reference("basis", name, workspace.settings.bases)
    catalog = intact_catalog(workspace.store)
    stored = {name: catalog.years("basis", name) for name in only or workspace.settings.bases}
    wanted = {
        name: [data_year for data_year in years if year in (None, data_year)]
        for name, years in stored.items()
    }
    missing = [name for name, years in wanted.items() if not years]
    stored_years = "; ".join(f"{name} has {spans(stored[name]) or 'no year'}" for name in missing)
    when = "" if year is None else f" for {year}"
    option = "" if year is None else f" --year {year}"
    is_elsewhere = workspace.warehouse_path.exists() and not catalog.stored
    hint = f" {MOVED_STORE_HINT}" if is_elsewhere else ""
    require(
        not missing or (not only and len(missing) < len(wanted)),
        f"{workspace.folder}: no results are stored{when} ({stored_years}). "
        f"Compute them with 'longevity run{option}'.{hint}",
    )
    newest = sorted({years[-1] for years in wanted.values() if years})
    updates = [stored_update(workspace, data_year, only) for data_year in newest]
    # Damage is looked for before anything is written, so that no output is left half new.
    for unit in (unit for update in updates for unit in update.units):
        workspace.store.require_intact(unit.id)
    return updates


def chosen_signature(workspace: Workspace, year: int | None, number: int | None) -> Signature:
    """Return the signature that --year and --signature ask for, whether or not it still stands.

    The default year is the newest that was signed. `number` counts that year's signatures from 1,
    and by default the latest is taken.
    """
    signatures = read_signatures(workspace.store)
    signed_years = {signature.data_year for signature in signatures}
    require(signatures, f"{workspace.folder}: no year has been signed. Leave --signed out.")
    year = max(signed_years) if year is None else year
    require(
        year in signed_years,
        f"data year {year} has not been signed. Choose from {spans(signed_years)}.",
    )
    of_year = dict(enumerate((s for s in signatures if s.data_year == year), start=1))
    choices = "; ".join(f"{position} was {signature}" for position, signature in of_year.items())
    number = max(of_year) if number is None else number
    require(number in of_year, f"data year {year} has no signature {number}: {choices}.")
    return of_year[number]


def signed_update(workspace: Workspace, signature: Signature) -> Update:
    """Return a data year's results as they were signed, after checking for damage."""
    store = StoreAsSigned(workspace.store, signature)
    lost = {loss.revision for loss in read_losses(store)}
    for revision in signature.revisions:
        require(
            revision not in lost,
            f"{revision.title} is recorded as lost, so the signed figures cannot be exported. "
            "'longevity report --signed' still gives the signed report.",
        )
        store.require_intact(revision)
    units = tuple(Result(store, revision) for revision in signature.revisions)
    facts = {name: FundFacts(fund.currency) for name, fund in workspace.settings.funds.items()}
    return Update(signature.data_year, units, signature=signature, fund_facts=facts)


def stored_valuation(basis: Result) -> Valuation:
    """Return the valuation that a stored basis was computed with, its curve included."""
    unit = Runner(GRAPH, basis.store).revisions.load(basis.id)
    assert isinstance(unit, BasisUnit)
    return unit.valuation
