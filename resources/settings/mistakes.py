"""Explaining a mistake in longevity.toml, with its line and its likely cause."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from longevity.errors import InputError

SEE_SEVERAL_COLUMNS = (
    "'longevity docs input-files' has an example, under 'Pensions in several columns'."
)
_BACKSLASH = (
    "between double quotes a backslash starts an escape, such as \\n for a new line. Write the "
    "path with /, or put it in single quotes."
)
_QUOTED_TEXT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'""")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_HEADER = re.compile(r"\s*\[([^\[\]]+)\]\s*(?:#.*)?")
# The text of these keys may hold a line break.
_PROSE_KEYS = ("citation", "columns")
# These patterns are looked for outside quoted text and comments, in this order.
_CAUSES = {
    r"[“”„‘’´]": 'these quotes are curly, as a word processor types them. Use straight ones: ".',
    r"[\u00a0\u200b\u202f\ufeff]": "it has an invisible or non-breaking space. Type it again.",
    r"[−–]\s*\d": "this minus sign is a dash. Type a plain -.",
    r"[\"']": "a quotation mark is not closed, or not matched by one of its own kind. Close it.",
    r"^\s*(;|//)|\s(;|//)": "a comment starts with #.",
    r"^\s*[\w-]+\s*:": "write = between a key and its value, not a colon.",
    r"=\s*-?[1-9]\d{0,2}(([., ])\d{3}(\2\d{3})+|([., ]\d{3})+[.,]\d+| \d{3})": (
        "a number takes no separators for thousands. Write it as 1250000 or 1_250_000."
    ),
    r"=\s*-?[.,]\d": "a number needs a digit before its point, as in 0.02.",
    r"=\s*(?!true\b|false\b)(?i:true|false|yes|no|ja|nee|nej|waar|onwaar|sand|falsk)\s*($|[,}])": (
        "write true or false, in lower case."
    ),
    r"=\s*\d{4}\s*[-–:]\s*\d{4}|\[[^\]]*\d\s*[-–:;]\s*\d": "write a list, as in [2020, 2021].",
    r"=\s*\[?\s*(?!true\b|false\b)[^\W\d_]": 'text needs quotes, as in model = "guided-blend".',
    r"=\s*$": "the key has no value. Give one, or remove the line.",
    r"^\s*\[[^\]]*[^\x00-\x7f]": 'put a name with accents in quotes, as in [funds."café"].',
    r"^\s*\[[^\]]*\w\s+\w": "a name has no spaces. Use - or _.",
}


def _quoted_line(lines: list[str], number: int) -> str:
    """Return line `number` (from 1) for a message, without anything that may be a password."""
    line = lines[number - 1].strip()
    line = re.sub(r"(?i)(pass|pwd|secret|token|wachtwoord|kode)(\w*).*", r"\1\2 ...", line)
    line = re.sub(r"(://|_url\W+|scheduler\W+).*", r"\1...", line)
    return f"line {number}: {line[:120]}"


def _number_advice(written: str) -> str | None:
    """Return advice on writing a number that has a percent sign or a comma, or else None."""
    if match := re.search(rf"({_NUMBER})\s*%", written):
        fraction = float(match[1].replace(",", ".")) / 100
        return f"a number takes no percent sign. Write {match[0]} as the fraction {fraction:.10g}."
    if match := re.search(r"=\s*([-+]?[1-9]\d{0,2}),(\d{3})\b", written):
        return f"a number takes no comma. Write {match[1]}{match[2]}, or {match[1]}.{match[2]}."
    if match := re.search(r"=\s*([-+]?\d+),(\d+)", written):
        return f"a number takes no decimal comma. Write {match[1]}.{match[2]}, with a point."
    return None


def _cause(line: str, problem: str) -> str:
    """Return the likely cause, with its remedy, of the `problem` that tomllib reports on a line."""
    if "\\" in line and re.search("escape|hex value", problem, re.IGNORECASE):
        return _BACKSLASH
    if re.search("twice|overwrite|duplicate", problem, re.IGNORECASE):
        return "this is given twice. Keep one, and put all of a section's keys under one header."
    bare = _QUOTED_TEXT.sub("§", line).partition("#")[0]
    if '\\"' in line and '"' in bare:
        return _BACKSLASH
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, bare):
            return cause
    return _number_advice(bare) or f"{problem}. Correct it, or the line above."


def _escaped_texts(content: Any) -> Iterator[str]:
    """Yield the texts in parsed TOML in which a backslash has become a control character."""
    if isinstance(content, Mapping):
        content = [value for key, value in content.items() if key not in _PROSE_KEYS]
    if isinstance(content, list):
        for value in content:
            yield from _escaped_texts(value)
    elif isinstance(content, str) and re.search(r"[\b\t\n\f\r]", content):
        yield content


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML text, or raise an InputError that shows the faulty line and its likely cause."""
    lines = text.split("\n")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        problem, _, where = str(error).partition(" (at ")
        match = re.match(r"line (\d+)", where)
        number = int(match[1]) if match else len(text.rstrip().split("\n"))
        cause = _cause(lines[number - 1], problem)
        raise InputError(f"{_quoted_line(lines, number)}: {cause}") from None
    # "data\nieuw.csv" is valid TOML, but not what was meant.
    for value in _escaped_texts(content):
        start = re.escape(re.split(r"[\b\t\n\f\r\\]", value)[0])
        for number, line in enumerate(lines, 1):
            if re.match(rf'[^#]*"{start}\\', line):
                raise InputError(f"{_quoted_line(lines, number)}: {_BACKSLASH}")
    return content


def advice_on_value(path: Sequence[str], value: object) -> str:
    """Return advice on a refused value whose intention is clear, or else "".

    `path` has the keys that lead to the value, such as funds, main, columns and pension.
    """
    if "status_codes" in path[:-1] and isinstance(value, str):
        return (
            'A deferred member, whose pension has not yet started, is "active". A disabled member '
            'who is being paid is "retired", and a widower is "widow".'
        )
    if not (isinstance(value, list) and {"columns", "sheet_columns"} & set(path[:-1])):
        return ""
    if path[-1] != "pension":
        return "Name one column, without brackets."
    return (
        "Name one column, without brackets. If pensions stand in a second column, value those as "
        f"a second fund on the same file. {SEE_SEVERAL_COLUMNS}"
    )


def with_line(message: str, text: str) -> str:
    """Return an error message followed by the line of the settings `text` that it is about."""
    lines = text.split("\n")
    section = ""
    named = re.match(r"\[([^\]]+)\]: (.*)", message, re.DOTALL)
    wanted, complaint = (named[1], named[2]) if named else ("", message)
    if wanted == "alerts":
        # The line may hold an address with a password.
        return message
    # Each entry is a position in the message and a line number. The line whose key the message
    # mentions first is shown, and failing that the section's header.
    mentions: list[tuple[int, int]] = []
    for number, line in enumerate(lines, 1):
        key = ""
        if header := _HEADER.fullmatch(line):
            section = re.sub(r"""["'\s]""", "", header[1])
            if section == wanted:
                mentions.append((len(complaint), number))
            elif section.startswith(prefix := f"{wanted}." if wanted else ""):
                key = section.removeprefix(prefix).partition(".")[0]
        elif (pair := re.match(r"\s*([\w-]+)\s*=", line)) and section == wanted:
            key = pair[1]
        elif pair and f"{section}.{pair[1]}" == wanted:
            mentions.append((0, number))
        first_sentence = complaint.partition(". ")[0]
        if key and (mention := re.search(rf"\b{re.escape(key)}\b", first_sentence)):
            mentions.append((mention.start(), number))
    if not mentions:
        return message
    number = min(mentions)[1]
    quoted = re.fullmatch(rf"""[^=]*=\s*["']{_NUMBER}\s*%?["'].*""", lines[number - 1])
    if quoted and "is not valid" in message:
        hint = _number_advice(re.sub("[\"']", "", quoted[0]))
        message += f" Leave out the quotes; {hint}" if hint else " Leave out the quotes."
    return f"{message} See {_quoted_line(lines, number)}"
