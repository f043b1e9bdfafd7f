"""Run mypy and import-linter on the source, laid out as it is once installed.

Neither tool follows the folder mapping in pyproject.toml, so they get a tree of links.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def link_tree(target: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        shutil.copytree(
            ROOT / folder,
            target.joinpath(*package.split(".")),
            ignore=shutil.ignore_patterns("__pycache__"),
            copy_function=os.link,
        )


def main() -> int:
    scratch = ROOT / ".typecheck"
    scratch.mkdir(exist_ok=True)
    config = str(ROOT / "pyproject.toml")
    lint_imports = shutil.which("lint-imports", path=Path(sys.executable).parent) or "lint-imports"
    mypy = [sys.executable, "-m", "mypy", "--config-file", config]
    commands = [
        [*mypy, "--cache-dir", str(ROOT / ".mypy_cache"), "longevity"],
        [lint_imports, "--config", config, "--no-cache", "--no-logo"],
    ]
    with tempfile.TemporaryDirectory(dir=scratch) as tree:
        link_tree(Path(tree))
        return max(subprocess.run(command, cwd=tree).returncode for command in commands)


if __name__ == "__main__":
    sys.exit(main())
