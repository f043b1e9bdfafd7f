"""The columns of a members file, with their English, Dutch and Danish headers and codes."""

from collections.abc import Mapping
from dataclasses import replace

from longevity.resources.readers.tabular.columns import AGE, SEX, FileColumn
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.settings.funds import MembersFormat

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
# "Beneficiary" is left out, as it can be a survivor who is paid, or someone who is only named. So
# is "terminated" by itself, as such a member may have no right to a pension.
_STATUS = {
    "active": (
        *("deferred", "actief", "aktiv", "employed", "dormant", "paid-up", "disabled", "actieve"),
        *("deelnemer", "slaper", "gewezen deelnemer", "premievrij", "arbeidsongeschikt"),
        *("erhvervsaktiv", "eventuel", "hvilende", "opsat", "fripolice"),
        *("terminated vested", "vested terminated", "term vested", "vested term"),
        *("deferred vested", "vested deferred", "separated vested", "active participant"),
    ),
    "retired": (
        *("in payment", "gepensioneerd", "pensionist", "pensioner", "retiree"),
        *("gepensioneerde", "pensioengerechtigde", "ingegaan", "pensioneret"),
        *("alderspensionist", "aktuel", "under udbetaling"),
        *("in pay", "in pay status", "retired participant"),
    ),
    "widow": (
        *("nabestaande", "efterladt", "widower", "widowed", "survivor", "surviving spouse"),
        *("surviving partner", "weduwe", "weduwnaar", "partnerpensioen", "enke", "enkemand"),
        *("efterlevende", "efterladt ægtefælle", "ægtefællepensionist"),
    ),
    "orphan": ("wees", "barn", "child", "halve wees", "volle wees", "børnepensionist"),
    "deceased": ("overleden", "død", "dead", "died", "afdød"),
}
_IN_PAYMENT = {"retired": ("true", "yes", "ja", "1"), "active": ("false", "no", "nee", "nej", "0")}
_TYPES = {
    "old-age": (
        *("OP", "alderspension", "retirement", "old-age pension", "retirement pension", "AP"),
        *("ouderdomspensioen", "ouderdom", "livrente", "livsvarig alderspension", "egenpension"),
    ),
    "temporary": (
        *("bridging", "TOP", "bridging pension", "temporary pension"),
        *("tijdelijk ouderdomspensioen", "overbruggingspensioen", "ophørende alderspension"),
    ),
    "partner": (
        *("PP", "NP", "ægtefællepension", "partner pension", "spouse", "spouse pension"),
        *("spouse's pension", "partnerpensioen", "nabestaandenpensioen", "ægtefælle", "ÆP"),
        *("samleverpension", "widow's pension"),
    ),
    "orphan": (
        *("WZP", "børnepension", "orphan pension", "orphan's pension", "child's pension"),
        *("wezenpensioen", "wezen", "BP"),
    ),
    # These two are known only so that they can be refused with their reason.
    "fixed-term": (
        *("ratepension", "rate", "rateforsikring", "rateopsparing", "ratepensionsordning"),
        *("annuity certain", "term certain", "fixed-term pension", "lijfrente banksparen"),
    ),
    "lump-sum": (
        *("kapitalpension", "aldersopsparing", "aldersforsikring", "alderssum", "engangsbeløb"),
        *("sumudbetaling", "dødsfaldssum", "bedrag ineens", "uitkering ineens", "afkoopsom"),
        *("eenmalige uitkering", "overlijdensuitkering", "death grant", "tax-free cash"),
        *("retirement lump sum", "death lump sum"),
    ),
}
_ID = (
    *("member number", "member no", "member nr", "membership number", "participant id"),
    *("person id", "member ref", "deelnemernr", "deelnemernummer", "deelnemersnummer"),
    *("deelnemersnr", "deelnemer id", "lidnummer", "lidnr", "medlemsnr", "medlemsnummer"),
    *("medlems id", "medlem id"),
)
_END_AGE = (
    *("eindleeftijd", "ophørsalder", "slutalder", "udløbsalder", "paid until age", "until age"),
    *("pension end age", "eindleeftijd uitkering", "eindleeftijd pensioen"),
)
_PARTNER_END_AGE = (
    *("partner pension end age", "spouse pension end age", "eindleeftijd partnerpensioen"),
    *("eindleeftijd nabestaandenpensioen", "eindleeftijd PP", "eindleeftijd NP"),
    *("ophørsalder ægtefællepension", "udløbsalder ægtefællepension"),
)
_TYPE = (
    *("pensioensoort", "soort pensioen", "pensioentype", "pensioenvorm", "soort aanspraak"),
    *("type of pension", "benefit type", "pensionstype", "ydelsestype", "pensionsart"),
)
# Headers that are taken only where a file has none of a column's usual ones.
SECOND_CHOICES: Mapping[str, tuple[str, ...]] = {
    "member_id": (
        *("id", "nummer", "nr", "BSN", "burgerservicenummer", "CPR", "CPR-nr", "CPR-nummer"),
        *("personnummer", "persoonsnummer", "relatienummer", "relatienr", "personeelsnummer"),
        *("employee id", "employee number", "NI number", "NINO", "kundenr", "kundenummer"),
        *("member reference", "member code", "klantnummer", "klantnr", "deelnemercode"),
    ),
    "pension": (
        *("uitkering", "pensioenuitkering", "benefit", "pension in payment", "ydelse"),
        *("udbetaling",),
    ),
    # These count as the pension's header only in a file that has a pension type.
    "amount": ("amount", "bedrag", "beløb"),
    "count": ("aantal personen", "aantal leden", "antal personer", "number of lives"),
    "status": ("soort deelnemer", "deelnemerssoort", "member type", "medlemstype"),
    "retirement_age": (
        *("normal retirement age", "normal pension age", "NRA", "pensioenleeftijd regeling"),
        *("pensioneringsalder", "aftalt pensionsalder"),
    ),
}
SHEET_NAMES: Mapping[str, tuple[str, ...]] = {
    "active": (
        *("active", "actives", "deferred", "deferreds", "actief", "actieve", "actieven"),
        *("slapers", "gewezen", "premievrij", "aktive", "erhvervsaktive", "hvilende", "eventuelle"),
    ),
    "retired": (
        *("retired", "retirees", "pensioners", "in payment", "gepensioneerd", "gepensioneerden"),
        *("pensioengerechtigden", "ingegaan", "pensionister", "alderspensionister", "aktuelle"),
        *("uitkeringsgerechtigden", "ingegane pensioenen", "pensions in payment"),
    ),
    "widow": (
        "widows",
        "survivors",
        "nabestaanden",
        "weduwen",
        "efterladte",
        "enker",
        "widow(er)s",
    ),
    "orphan": ("orphans", "wezen", "børnepensionister"),
    "deceased": ("deceased", "deaths", "overleden", "overledenen", "døde", "afdøde"),
}
MAX_AMOUNT = 1e12
PARTNER_DETAILS = ("partner_sex", "partner_age", "partner_birth_date")
# Each partner pension, with the column that gives it as a share of the member's pension.
PARTNER_SHARES = {
    "partner_pension": "partner_share",
    "temporary_partner_pension": "temporary_partner_share",
}


def _optional(column: FileColumn) -> FileColumn:
    """Return the same column, but one that may be absent or have blanks."""
    return replace(column, required=False, may_be_blank=True)


def _amount(name: str, *aliases: str) -> FileColumn:
    """Define a column of money that the file must have."""
    return FileColumn(name, aliases=aliases, low=0, high=MAX_AMOUNT, money=True)


def _number(name: str, *aliases: str) -> FileColumn:
    """Define a column of numbers of members, which the file may lack."""
    return FileColumn(name, aliases=aliases, required=False, low=0, high=MAX_AMOUNT)


def _dispensable(column: FileColumn) -> FileColumn:
    """Return the same column as an optional one, whose messages say how to leave it out."""
    return replace(_optional(column), dispensable=True)


def _for_partner(column: FileColumn) -> FileColumn:
    """Return the partner's version of a member's column, such as partner_age for age."""
    aliases = [
        spelling
        for word in (column.name, *column.aliases)
        for partner in ("partner", "partners", "spouse", "ægtefælle", "ægtefælles")
        for spelling in (f"{partner} {word}", f"{word} {partner}")
    ]
    return _optional(replace(column, name=f"partner_{column.name}", aliases=tuple(aliases)))


def _with_codes(column: FileColumn, fund_codes: Mapping[str, str]) -> FileColumn:
    """Return a code column with a fund's codes added, which override the usual ones."""
    taken = {folded(code) for code in fund_codes}
    codes = {
        value: (
            *(code for code, meaning in fund_codes.items() if meaning == value),
            *(code for code in known if folded(code) not in taken),
        )
        for value, known in column.codes.items()
    }
    return replace(column, codes=codes, codes_setting=f"{column.name}_codes")


def member_columns(form: MembersFormat) -> list[FileColumn]:
    """Return every column that a members file may have, with the fund's codes from `form`."""
    sexes = {**SEX.codes, "x": ("non-binary", "non-binair", "nonbinær")}
    sex = _with_codes(replace(SEX, codes=sexes), form.sex_codes)
    kind = FileColumn(
        "pension_type", "code", _TYPE, codes=_TYPES, refused_values=("fixed-term", "lump-sum")
    )
    age = replace(AGE, required=False, whole=False)
    born = FileColumn("birth_date", "date", _BORN, required=False)
    status = FileColumn(
        "status",
        "code",
        ("member status", "deelnemersstatus", "medlemsstatus"),
        codes=_STATUS,
        codes_advice='A deferred member, whose pension has not yet started, is "active".',
    )
    retirement = ("pension age", "pensioenleeftijd", "pensioenrichtleeftijd", "pensionsalder")
    count = ("number of members", "members", "headcount", "aantal", "aantal deelnemers", "antal")
    partner_pension = ("spouse pension", "partnerpensioen", "nabestaandenpensioen")
    end_age = _dispensable(FileColumn("end_age", aliases=_END_AGE, low=1, high=150))
    partner_end_age = _for_partner(end_age)
    return [
        sex,
        age,
        born,
        replace(_amount("pension", *_PENSION), may_be_blank=True),
        _number("count", *count, "antal medlemmer"),
        _dispensable(_with_codes(status, form.status_codes)),
        _optional(
            FileColumn("retired", "code", ("gepensioneerd", "pensioneret"), codes=_IN_PAYMENT)
        ),
        _optional(FileColumn("retirement_age", aliases=retirement, low=1, high=100)),
        _optional(FileColumn("date_of_death", "date", _DIED)),
        _number("survivors", "overlevenden", "overlevende"),
        *map(_for_partner, (sex, age, born)),
        _optional(_amount("partner_pension", *partner_pension, "ægtefællepension")),
        _optional(_amount("temporary_partner_pension")),
        *(
            _optional(FileColumn(name, low=0, high=100, percent_sign=True))
            for name in PARTNER_SHARES.values()
        ),
        _dispensable(_amount("capital", *_CAPITAL)),
        _dispensable(FileColumn("member_id", "id", _ID)),
        _dispensable(_with_codes(kind, form.pension_type_codes)),
        end_age,
        replace(partner_end_age, aliases=(*partner_end_age.aliases, *_PARTNER_END_AGE)),
    ]
