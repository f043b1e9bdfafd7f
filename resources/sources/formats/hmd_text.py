"""Reading the Human Mortality Database's text format, which the Japanese database shares."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from longevity.errors import InputError, located, require, spans
from longevity.resources.publishers import PUBLISHERS
from longevity.resources.sources.counts import OPEN, Counts
from longevity.resources.sources.formats.labels import parse_ages
from longevity.resources.sources.release import Measure, RawFile
from longevity.resources.text import decode

# The longest series, Sweden's, has about 31,000 lines; all countries have under a million.
MAX_LINES = 200_000
MAX_LINES_IN_ALL = 3_000_000
LONGEST_LINE = 400
JMD_CITATION = (
    "Japanese Mortality Database. National Institute of Population and Social Security Research."
)
USE_INSTEAD = "Use Deaths_1x1.txt with Exposures_1x1.txt."
_AGAIN = "Download the file again."
_HEADER = re.compile(r'^[ \t"]*(popname\W+)?year\W+age\b.*$', re.IGNORECASE | re.MULTILINE)
_STATISTICS: dict[Measure, str] = {
    "rates": r"death rates",
    "deaths": r"deaths",
    "exposure": r"exposures?",
    "population": r"population size",
}
_MISSING = "."
_KEY = ["sex", "year", "age", "last_age"]


@dataclass(frozen=True, eq=False)
class HmdFile:
    """The counts in one HMD text file, with the title that stands above them."""

    counts: Counts
    title: str

    @property
    def date(self) -> str:
        """The date after "Last modified" in the title, or empty text if there is none."""
        match = re.search(r"last modified:\s*([^;,\t\n]+)", self.title, re.IGNORECASE)
        return match[1].strip() if match else ""

    @property
    def citation(self) -> str:
        """The credit for the database that the file comes from: the HMD or the Japanese one."""
        return JMD_CITATION if "JMD" in self.title else PUBLISHERS["hmd"].citation


def is_hmd_text(content: bytes) -> bool:
    """Return whether a file has the HMD's header, "Year Age Female Male Total", near its top."""
    header = _HEADER.search(decode(content[:2000]))
    return header is not None and header[0].lower().split()[-3:] == ["female", "male", "total"]


def origin(file: RawFile) -> tuple[str, str]:
    """Return the country and the database that a file's title names, without reading its counts.

    The country is empty if the title has none, or if the file holds many countries.
    """
    top = decode(file.content[:4000])
    header = _HEADER.search(top)
    title = top[: header.start()].strip() if header else ""
    country = "" if header and header[1] else _title_measure(title, file.measure)[1]
    if "JMD" in title:
        return country, "the Japanese Mortality Database"
    return country, PUBLISHERS["hmd"].full_name


def _title_measure(title: str, expected: Measure | None) -> tuple[Measure, str]:
    """Return the measure and the country that a file's title names.

    A title that contradicts `expected` is refused. One that names no measure gives `expected`.
    """
    require(
        not re.search(r"cohort|lexis", title, re.IGNORECASE),
        f"it is by cohort or Lexis triangle, not by period. {USE_INSTEAD}",
    )
    for measure, words in _STATISTICS.items():
        if match := re.search(rf"^(?:(.*),)?[ \t\"]*{words}\b", title, re.I | re.M):
            require(
                expected in (None, measure) or (expected, measure) == ("deaths", "rates"),
                f"its title says it holds {measure}, not {expected}. If deaths and exposures "
                "have been swapped, swap them back.",
            )
            return measure, (match[1] or "").strip(' \t"')
    if expected is None:
        raise InputError("nothing says what it holds. Name it as deaths_path or exposure_path.")
    return expected, ""


def _lines(body: str, first: int, country: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line of `body`, counting from `first`.

    For a file of all countries, give `country`: only its lines are yielded, without its code.
    """
    if country is not None:
        rows = re.finditer(rf"\n[ \t]*{country}[ \t]", body)
        if (start := next(rows, None)) is None:
            known = sorted(set(re.findall(r"\n[ \t]*(\w+)[ \t]+\d+\W+0\s", body)))
            raise InputError(f"it has no country {country}. Choose from: {', '.join(known)}.")
        end = body.find("\n", max((row.end() for row in rows), default=start.end()))
        first += body.count("\n", 0, start.start())
        body = body[start.start() : end if end > 0 else None]
    require(body.count("\n") < MAX_LINES, f"it has over {MAX_LINES:,} lines. {USE_INSTEAD}")
    for number, line in enumerate(body.split("\n"), first):
        if (fields := line.split(maxsplit=7)) and country in (None, fields[0]):
            yield number, fields if country is None else fields[1:]


def _without_spreadsheet_marks(header: str, body: str) -> str:
    """Return `body` without the separators, quotes and decimal commas that a spreadsheet adds.

    The HMD writes two or six decimals, so a comma before three digits is no decimal comma.
    """
    if "," in header:
        return body.replace(",", " ").replace('"', " ")
    if "," in body:
        body = re.sub(r",(?=(\d|\d\d|\d{4,6})\b)", ".", body)
    return body.replace(";", " ").replace('"', " ")


def _check_end(body: str) -> None:
    """Refuse a file whose last number has fewer decimals than those above it.

    A file that is cut off within its last number still has a line that looks complete.
    """
    before, _, last = body[-400:].rpartition("\n")
    totals = [line.split()[-1] for line in (*before.split("\n")[1:], last) if line.strip()]
    decimals = [len(total.partition(".")[2]) for total in totals]
    if last.strip() and totals[-1] != _MISSING and len(set(decimals[:-1])) == 1:
        require(decimals[-1] >= decimals[0], f"its last line is cut off. {_AGAIN}")


def _rows(lines: Iterator[tuple[int, list[str]]]) -> pd.DataFrame:
    """Parse numbered lines into a frame of year, old, age, last_age, male and female.

    `old` marks a year such as "1990-", whose figures are for the territory before a change of
    border.
    """
    rows = []
    for number, fields in lines:
        try:
            year, age, female, male, _ = fields
            ages = parse_ages(age)
            women = np.nan if female == _MISSING else float(female)
            men = np.nan if male == _MISSING else float(male)
            if len(year) == 9 and year[4] == "-":
                raise InputError(f"it has periods of several years, such as {year}. {USE_INSTEAD}")
            if ages is None or not 1000 < int(year[:4]) < 3000 or year[4:] not in ("", "+", "-"):
                raise ValueError
        except InputError:
            raise
        except ValueError:
            raise InputError(f"line {number} is cut off or damaged. {_AGAIN}") from None
        if women < 0 or men < 0 or np.inf in (women, men):
            raise InputError(f"line {number} has a negative or infinite count. {_AGAIN}")
        rows.append((int(year[:4]), year[4:] == "-", *ages, men, women))
    require(rows, f"there are no rows below the header. {_AGAIN}")
    types = {"year": int, "old": bool, "age": int, "last_age": int, "male": float, "female": float}
    frame = pd.DataFrame(np.array(rows, list(types.items())))
    return frame.sort_values(["old", "year", "age"], ignore_index=True)


def _check_grid(rows: pd.DataFrame) -> None:
    """Refuse rows unless every year is there, and each runs from age 0 to an open group."""
    years = set(rows["year"].unique())
    gaps = set(range(min(years), max(years) + 1)) - years
    require(not gaps, f"year {spans(gaps)} is missing. {_AGAIN}")
    year, age, last_age = (rows[name].to_numpy() for name in ("year", "age", "last_age"))
    starts = np.append(True, (np.diff(year) != 0) | np.diff(rows["old"]))
    expected = np.where(starts, 0, np.roll(last_age, 1) + 1)
    unexpected = np.flatnonzero(age != expected)
    if len(unexpected):
        row = unexpected[0]
        if age[row] < expected[row]:
            raise InputError(f"age {age[row]} of {year[row]} is there twice. {_AGAIN}")
        raise InputError(f"age {expected[row]} of {year[row]} is missing. {_AGAIN}")
    early_ends = np.flatnonzero(np.roll(starts, -1) & (last_age != OPEN))
    if len(early_ends):
        row = early_ends[0]
        raise InputError(f"it is cut off after age {last_age[row]} of {year[row]}. {_AGAIN}")


def read_text(file: RawFile, country: str | None) -> HmdFile:
    """Parse and check one HMD text file. `country` selects from a file of all countries."""
    with located(file.place):
        top = decode(file.content[:4000])
        require(
            "<html" not in top.lower(),
            "it is a web page, saved without being logged in. Log in and download it again.",
        )
        header = _HEADER.search(top)
        names = re.findall(r"\w+", header[0].lower()) if header else []
        require("lx" not in names, f"it is a life table, which has no counts. {USE_INSTEAD}")
        require("cohort" not in names, f"it is by Lexis triangle. {USE_INSTEAD}")
        if header is None or names[-5:] != ["year", "age", "female", "male", "total"]:
            raise InputError(f"there is no header 'Year Age Female Male Total' on top. {_AGAIN}")
        lines = max(file.content.count(b"\n"), file.content.count(b"\r")) + 1
        require(
            len(file.content) / LONGEST_LINE <= lines <= MAX_LINES_IN_ALL,
            f"its lines are too long, or there are over {MAX_LINES_IN_ALL:,}. {USE_INSTEAD}",
        )
        title = top[: header.start()].strip()
        measure, area = _title_measure(title, file.measure)
        body = _without_spreadsheet_marks(header[0], decode(file.content)[header.end() :])
        _check_end(body)
        code = None
        if names[0] == "popname":
            require(country, 'it holds many countries. Choose one, such as country = "NLD".')
            code, area = (country or "").upper(), ""
        rows = _rows(_lines(body, top.count("\n", 0, header.end()) + 1, code))
        _check_grid(rows)
    long = rows.melt(["year", "old", "age", "last_age"], var_name="sex")
    old = long.pop("old")
    counts = Counts(
        measure, file.place, long[~old], is_regular=True, area=area, old_territory=long[old]
    )
    return HmdFile(counts, title)


def paired(files: Sequence[HmdFile]) -> list[Counts]:
    """Return the counts of HMD files, with death rates turned into deaths or exposure.

    Two files of the same release are refused if one covers fewer years, since it was cut off.
    """
    measures = {file.counts.measure for file in files}
    lead = "rates" if measures == {"rates", "exposure"} else "deaths"
    if len(files) != 2 or lead not in measures:
        return [file.counts for file in files]
    first, second = sorted(files, key=lambda file: file.counts.measure != lead)
    deaths, other = first.counts, second.counts
    extra_years = other.rows["year"].nunique() - deaths.rows["year"].nunique()
    if other.measure == "population":
        # The population also has the 1 January after the last year of deaths.
        extra_years -= 1
    if first.date and first.date == second.date and extra_years:
        short, long = (deaths, other) if extra_years > 0 else (other, deaths)
        raise InputError(
            f"{short.place} is cut off: it covers {spans(short.rows['year'])}, but "
            f"{long.place}, of the same release, {spans(long.rows['year'])}. {_AGAIN}"
        )
    if first.date and second.date and first.date != second.date:
        note = f"The files are from different releases: {first.date} and {second.date}."
        deaths = replace(deaths, notes=(note,))
    if lead == "rates":
        return [_deaths_from_rates(deaths, other), other]
    return [deaths, _exposure_from_rates(deaths, other) if other.measure == "rates" else other]


def _merged_with_rates(rates: Counts, other: Counts) -> pd.DataFrame:
    """Return rows that hold the death rate as `value_rate` and the other measure as `value`."""
    rows = rates.rows.merge(other.rows, on=_KEY, suffixes=("_rate", ""))
    require(
        len(rows) == rates.rows["year"].isin(other.rows["year"]).sum() > 0,
        f"{rates.place} has other years or age groups than {other.place}. {USE_INSTEAD}",
    )
    return rows


def _deaths_from_rates(rates: Counts, exposure: Counts) -> Counts:
    """Return the deaths as death rates times exposure."""
    rows = _merged_with_rates(rates, exposure)
    # Where nobody lived there is no rate, and nobody died.
    deaths = (rows["value_rate"] * rows["value"]).mask(rows["value"] == 0, 0.0)
    note = "Deaths are rounded death rates times exposure; a Deaths file is more exact."
    notes = (*rates.notes, note)
    return replace(rates, measure="deaths", rows=rows[_KEY].assign(value=deaths), notes=notes)


def _exposure_from_rates(deaths: Counts, rates: Counts) -> Counts:
    """Return the exposure as deaths divided by death rates."""
    rows = _merged_with_rates(rates, deaths)
    rate, died = rows["value_rate"], rows["value"]
    # No deaths say nothing of the exposure, except that past 100 there was next to none.
    nobody = died.notna() & (rate.isna() | ((rate == 0) & (rows["age"] >= 100)))
    exposure = (died / rate.where(rate > 0)).mask(nobody, 0.0)
    note = "Exposure is deaths divided by rounded death rates; an Exposures file is more exact."
    return replace(rates, measure="exposure", rows=rows[_KEY].assign(value=exposure), notes=(note,))
