"""[factors.NAME]"""

from dataclasses import dataclass, field

from longevity.funds.option_factors import OptionTerms
from longevity.resources.settings.partners import PartnerSettings
from longevity.resources.settings.section import Section


@dataclass(frozen=True, kw_only=True)
class FactorTerms(OptionTerms, Section):
    """The part of the section that results depend on, once its partners are read."""


@dataclass(frozen=True, kw_only=True)
class FactorSettings(FactorTerms):
    basis: str
    partners: PartnerSettings = field(default_factory=lambda: PartnerSettings(frequency=1.0))
