"""The columns of a members file, with their English, Dutch and Danish headers and codes."""

from collections.abc import Mapping
from dataclasses import replace

from longevity.resources.readers.columns import AGE, SEX, FileColumn
from longevity.resources.readers.spelling import folded

_BORN = (
    *("date of birth", "birthday", "born", "DOB"),
    *("geboortedatum", "geb. datum", "gebdat", "fødselsdato", "fødselsdag", "født", "fodselsdato"),
)
_DIED = (
    *("death date", "died", "DOD", "overlijdensdatum", "datum overlijden", "datum van overlijden"),
    *("sterfdatum", "dødsdato", "dødsdag", "dodsdato"),
)
_PENSION = (
    *("annual pension", "yearly pension", "pension per year", "pension amount", "old-age pension"),
    *("accrued pension", "pension EUR", "pension DKK", "pensioen", "ouderdomspensioen", "OP"),
    *("jaarpensioen", "pensioen per jaar", "pensioenbedrag", "opgebouwd pensioen", "aanspraak"),
    *("pensioenaanspraak", "årlig pension", "alderspension", "årlig ydelse", "pensionsydelse"),
)
_CAPITAL = (
    *("pension capital", "personal capital", "kapitaal", "pensioenkapitaal", "pensioenvermogen"),
    *("persoonlijk pensioenvermogen", "kapital", "depot", "opsparing", "pensionsopsparing"),
)
_STATUS = {
    "active": (
        *("deferred", "actief", "aktiv", "employed", "dormant", "paid-up", "disabled", "actieve"),
        *("deelnemer", "slaper", "gewezen deelnemer", "premievrij", "arbeidsongeschikt"),
        *("erhvervsaktiv", "eventuel", "hvilende", "opsat", "fripolice"),
    ),
    "retired": (
        *("in payment", "gepensioneerd", "pensionist", "pensioner", "retiree", "widow", "widower"),
        *("gepensioneerde", "pensioengerechtigde", "ingegaan", "nabestaande", "pensioneret"),
        *("alderspensionist", "aktuel", "under udbetaling"),
    ),
    "deceased": ("overleden", "død", "dead", "died", "afdød"),
}
_IN_PAYMENT = {"retired": ("true", "yes", "ja", "1"), "active": ("false", "no", "nee", "nej", "0")}
MAX_AMOUNT = 1e12


def _optional(column: FileColumn) -> FileColumn:
    return replace(column, required=False, may_be_blank=True)


def _amount(name: str, *aliases: str) -> FileColumn:
    return FileColumn(name, aliases=aliases, low=0, high=MAX_AMOUNT)


def _partners(column: FileColumn) -> FileColumn:
    aliases = [
        spelling
        for word in (column.name, *column.aliases)
        for partner in ("partner", "partners", "spouse", "ægtefælle", "ægtefælles")
        for spelling in (f"{partner} {word}", f"{word} {partner}")
    ]
    return _optional(replace(column, name=f"partner_{column.name}", aliases=tuple(aliases)))


def _with_codes(column: FileColumn, own: Mapping[str, str]) -> FileColumn:
    """A fund's own codes go before ours."""
    taken = {folded(code) for code in own}
    codes = {
        value: (
            *(code for code, meaning in own.items() if meaning == value),
            *(code for code in known if folded(code) not in taken),
        )
        for value, known in column.codes.items()
    }
    return replace(column, codes=codes, codes_setting=f"{column.name}_codes")


def member_columns(
    sex_codes: Mapping[str, str], status_codes: Mapping[str, str]
) -> list[FileColumn]:
    sex = _with_codes(SEX, sex_codes)
    age = replace(AGE, required=False, whole=False)
    born = FileColumn("birth_date", "date", _BORN, required=False)
    status = FileColumn(
        "status", "code", ("member status", "deelnemersstatus", "medlemsstatus"), codes=_STATUS
    )
    retirement = ("pension age", "pensioenleeftijd", "pensioenrichtleeftijd", "pensionsalder")
    count = ("number of members", "members", "headcount", "aantal", "aantal deelnemers", "antal")
    partner_pension = ("spouse pension", "partnerpensioen", "nabestaandenpensioen")
    return [
        sex,
        age,
        born,
        _amount("pension", *_PENSION),
        replace(_amount("count", *count, "antal medlemmer"), required=False),
        _optional(_with_codes(status, status_codes)),
        _optional(
            FileColumn("retired", "code", ("gepensioneerd", "pensioneret"), codes=_IN_PAYMENT)
        ),
        _optional(FileColumn("retirement_age", aliases=retirement, low=1, high=100)),
        _optional(FileColumn("date_of_death", "date", _DIED)),
        replace(_amount("survivors", "overlevenden", "overlevende"), required=False),
        *map(_partners, (sex, age, born)),
        _optional(_amount("partner_pension", *partner_pension, "ægtefællepension")),
        _optional(_amount("temporary_partner_pension")),
        _optional(_amount("capital", *_CAPITAL)),
    ]
