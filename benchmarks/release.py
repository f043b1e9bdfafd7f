"""The released code beside the present code, both on the dependencies that are installed.

The benchmarks compare with the latest release. To compare with another commit, name it in the
environment variable LONGEVITY_RELEASE, as in `LONGEVITY_RELEASE=a13eb2a`.
"""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from timing import LONGEVITY, ROOT, Cost, measure

RELEASE = os.environ.get("LONGEVITY_RELEASE", "c74188c")
FOLDERS = ("assets", "longevity", "pipelines", "reports", "resources", "warehouse")


@dataclass(frozen=True)
class Version:
    """One version of the package.

    Unless it is the installed one, `folder` holds its code and `checkout` its other files.
    """

    name: str
    folder: Path | None = None
    checkout: Path | None = None

    @property
    def environment(self) -> dict[str, str]:
        return dict(os.environ) | ({"PYTHONPATH": str(self.folder)} if self.folder else {})

    def longevity(self, *arguments: object) -> Cost:
        """Runs the command as a process of its own."""
        return measure(*LONGEVITY, *arguments, environment=self.environment)

    def python(self, *arguments: object) -> str:
        """What a script prints that imports this version."""
        command = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.check_output(command, env=self.environment, text=True)


PRESENT = Version("present")


def _write_metadata(site: Path, number: str) -> None:
    """The first releases read their version from metadata, and must not find the present one's."""
    folder = site / f"longevity_pipeline-{number}.dist-info"
    folder.mkdir()
    text = f"Metadata-Version: 2.1\nName: longevity-pipeline\nVersion: {number}\n"
    (folder / "METADATA").write_text(text, encoding="utf-8")


@contextmanager
def released(commit: str = RELEASE) -> Iterator[Version]:
    """The commit from git, laid out in a temporary folder as it would be installed."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"git cannot give {commit}. Use a clone with its whole history.")
    with tempfile.TemporaryDirectory() as temporary:
        source, site = Path(temporary, "source"), Path(temporary, "site")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source, filter="data")
        project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))
        site.mkdir()
        for package, folder in sorted(project["tool"]["setuptools"]["package-dir"].items()):
            (source / folder).rename(site.joinpath(*package.split(".")))
        if number := project["project"].get("version"):
            _write_metadata(site, number)
        # As pip does. Otherwise a run may pay for it, or every run where Python writes no bytecode.
        for code in (site, *(ROOT / folder for folder in FOLDERS)):
            compileall.compile_dir(code, quiet=1)
        release = Version("release", site, source)
        imported = release.python("-c", "import longevity.pipelines as p; print(p.__file__)")
        if not Path(imported.strip()).is_relative_to(site):
            raise SystemExit(f"The release is hidden by {imported.strip()}.")
        yield release


def beside(present: Cost, release: Cost) -> str:
    """The present cost, and its ratio to the release's."""
    return (
        f"{present.cpu_seconds:.1f} s of CPU, {present.cpu_seconds / release.cpu_seconds:.2f} "
        f"times the release's {release.cpu_seconds:.1f} s; "
        f"{present.seconds:.1f} s on the clock, {present.seconds / release.seconds:.2f} "
        f"times its {release.seconds:.1f} s; "
        f"{present.megabytes:,.0f} MB beside its {release.megabytes:,.0f} MB"
    )
