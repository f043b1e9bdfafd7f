"""A fitted basis carried inside another unit, for a fit that is not stored by itself."""

from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.fitted_basis import FittedBasisUnit


def embed(parts: Ingredients, key: str, basis: FittedBasisUnit) -> None:
    parts.settings[key] = {
        "name": basis.name,
        "data_year": basis.data_year,
        "settings": basis.settings,
        "method_version": basis.method_version,
    }
    parts.inputs |= {f"{key}.{name}": frame for name, frame in basis.inputs.items()}
    parts.sources += basis.sources
    parts.synthetic |= basis.synthetic


def embedded(unit: Unit, key: str) -> FittedBasisUnit:
    made, prefix = unit.settings[key], f"{key}."
    inputs = {n.removeprefix(prefix): unit.inputs[n] for n in unit.inputs if n.startswith(prefix)}
    return FittedBasisUnit(
        unit.store, made["name"], made["data_year"], settings=made["settings"], inputs=inputs
    )
