"""`accept`: the failed checks that an actuary has looked into, and the sections that name them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from longevity.assets.framework.step import Check
from longevity.assets.framework.unit import Graph, Unit
from longevity.errors import InputError, suggestion
from longevity.resources.settings.root import Settings
from longevity.warehouse.records import Finding

VALUATION = "valuation"
_NAMED_SECTIONS = ("populations", "bases", "funds")


def _checks(graph: Graph, cls: type[Unit]) -> Iterator[tuple[Check, str]]:
    """A unit's checks, each with the kind of section that can accept it, if any can."""
    for step in graph.steps_of(cls):
        for check in step.checks:
            home = check.section or getattr(cls, "section", "")
            open_to_judgement = home in (VALUATION, *_NAMED_SECTIONS) and not check.identity
            yield check, home if open_to_judgement else ""


def _named(settings: Settings, home: str, name: str) -> set[str]:
    if home == VALUATION:
        # All funds share the interest, so it is looked into once, wherever that is written down.
        return set(settings.valuation.accept).union(*(f.accept for f in settings.funds.values()))
    section = getattr(settings, home).get(name) if home else None
    return set(section.accept if section else ())


def accepted(graph: Graph, settings: Settings, cls: type[Unit], name: str) -> list[str]:
    """Those of a unit's checks that the settings accept."""
    return [c.name for c, home in _checks(graph, cls) if c.name in _named(settings, home, name)]


def judged(finding: Finding, graph: Graph, unit: Unit, accept: list[str]) -> Finding:
    """A failed finding marked as accepted, or else saying where it can be."""
    home = {check.name: home for check, home in _checks(graph, type(unit))}.get(finding.check)
    if finding.passed or not home:
        return finding
    if finding.check in accept:
        return replace(finding, accepted=True)
    if finding.severity != "error":
        return finding
    section = home if home == VALUATION else f"{home}.{unit.name}"
    way_out = f'If you have looked and it is right, put accept = ["{finding.check}"]'
    return replace(finding, message=f"{finding.message} {way_out} in [{section}].")


def _why_not(name: str, allowed: list[str], homes: Mapping[str, str]) -> str:
    if name not in homes:
        return f"'{name}' is not a check. {suggestion(name, allowed)}"
    if not homes[name]:
        return f"'{name}' cannot be accepted. Remove it, and mend what the check reports."
    section = VALUATION if homes[name] == VALUATION else f"{homes[name]}.NAME"
    return f"'{name}' is not a check on this section. Move it to `accept` in [{section}]."


def check_accept(graph: Graph, settings: Settings) -> None:
    """Refuse a name in `accept` that would have no effect where it stands."""
    pairs = sorted({(c.name, home) for cls in graph.kinds for c, home in _checks(graph, cls)})
    sections = [(VALUATION, VALUATION, settings.valuation)] + [
        (f"{kind}.{name}", kind, section)
        for kind in _NAMED_SECTIONS
        for name, section in getattr(settings, kind).items()
    ]
    for place, kind, section in sections:
        reach = (kind, VALUATION) if kind == "funds" else (kind,)
        allowed = [name for name, home in pairs if home in reach]
        for name in section.accept:
            if name not in allowed:
                raise InputError(f"[{place}]: accept: {_why_not(name, allowed, dict(pairs))}")
