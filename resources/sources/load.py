"""From a population's settings to its data."""

from longevity.resources.sources import hmd_files
from longevity.resources.sources.release import Release
from longevity.resources.workspace import Workspace
from longevity.synthetic import LAST_YEAR, synthetic_population
from longevity.warehouse.frames import population_frame
from longevity.warehouse.records import SourceFile, checksum


def load_release(workspace: Workspace, name: str) -> Release:
    settings = workspace.settings.populations[name]
    if settings.source == "demo":
        last_year = settings.last_year or LAST_YEAR
        cells = population_frame(
            synthetic_population(settings.profile, seed=settings.seed, last_year=last_year)
        )
        credit = f"Synthetic {settings.profile} data, simulated with seed {settings.seed}."
        return Release(cells, (SourceFile("synthetic", checksum(cells), credit),), synthetic=True)
    return hmd_files.read_release(workspace.path(settings.path or ""))
