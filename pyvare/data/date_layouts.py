"""Where the year, the month and the rest stand in a written date.

A layout is a cell with 0 for each digit, such as "00 Jan 0000". A column has few layouts, however
many dates it has, so that each can be studied at leisure.
"""

import re
import unicodedata
from typing import NamedTuple

# English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miercoles jueves viernes sabado domingo "
    "segunda terca quarta quinta sexta feira "
    "lunedi martedi mercoledi giovedi venerdi sabato domenica "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_SMALL_WORDS = "st nd rd th er o of the at on de del le den um om a as las alle uhr t"


def _abbreviations(names: str, shortest: int) -> set[str]:
    return {name[:n] for name in names.split() for n in range(shortest, len(name) + 1)}


_MONTHS = {
    word: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for word in _abbreviations(names, 3) - {"jui"}  # juin or juillet
}
_IDLE_WORDS = _abbreviations(_WEEKDAYS, 2) | set(_SMALL_WORDS.split())
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "n.a.", "nan", "nat", "null", "none", "\\n", ".", "-"}
_PLAIN = str.maketrans("‐–—−’‘“”°", "----''\"\"o", "\ufeff\u200b\u200e\u200f")

_NUMBER = re.compile(r"[+-]?(0+[.,]?0*|[.,]0+)(e[+-]?0+)?")
_ZONE = (
    r"(?: ?(?!o[ck]t|sept)(?:z|utc|msk|wib|[a-z]{1,3}t|[a-z]{3}[sd]t)\b)?"
    r"(?: ?[+-]00?(?::?00)?(?![0-]))?"
    r"(?: ?\([a-z ]+\)| ?\[?[a-z]+/[a-z_/]+\]?)?"
)
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\b\.?)"
_SECOND = r"(?P<second>00?)(?:[.,](?P<fraction>0+))?"
_CLOCKS = [
    re.compile(clock + _ZONE)
    for clock in (
        rf"(?<!0)(?P<hour>00?)[:h](?P<minute>00)(?::{_SECOND})?(?![0:]){_HALF}?",
        rf"(?<=0)t(?P<hour>00)(?:(?P<minute>00)(?:{_SECOND})?)?(?!0)",
        rf"(?<=0{{8}})[ _](?P<hour>00)(?P<minute>00)(?:{_SECOND})?(?!0)",
        rf"(?:(?<=0{{4}} )|(?<=0[./-]00 ))(?P<hour>00?)\.(?P<minute>00)(?:\.{_SECOND})?{_HALF}?$",
        rf"(?<= )(?P<hour>00?){_HALF}",
        r"(?<!0)(?P<hour>00?)[時时](?:(?P<minute>00?)分(?:(?P<second>00?)秒)?)?",
    )
]
_LONE_ZONE = re.compile(r"(?<=0)(z| utc| gmt| [a-z]{1,2}[sd]t| [cew]et|\+00:00)$")
_IN_DIGITS = [
    re.compile(date)
    for date in (
        r"(?P<year>0000) ?(?P<mark>[-/. ]) ?(?P<month>00?)(?: ?(?P=mark) ?(?P<day>00?)\.?)?",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)",
        r"(?P<left>00?)(?P<mark>[-/. ]) ?(?P<middle>00?)(?P=mark) ?(?P<year>0000|00)\.?",
        r"(?P<month>00?)[-/.](?P<year>0000)",
        r"(?P<year>0000) ?[年년](?: ?(?P<month>00?) ?[月월](?: ?(?P<day>00?) ?[日일号])?)?",
    )
]
# "@" stands for the month's name.
_WITH_NAME = [
    re.compile(date.replace("_", "[-/.,' ]*"))
    for date in (
        r"@_(?P<year>0000)",
        r"(?P<year>0000)_@(?:_(?P<day>00?))?",
        r"(?P<day>00?)_@_(?P<year>0000|00)",
        r"@_(?P<day>00?)(?!0)_(?P<year>0000|00)",
    )
]
# ISO 8601 lets the end of an interval leave out what it shares with the start.
_ANY_TIME = r"00:00(?::00(?:\.0+)?)?(?:z|[+-]00(?::?00)?)?"
_INTERVALS = [
    re.compile(interval)
    for interval in (
        rf"(?P<year>0000)-(?P<month>00)-(?P<day>00)(?:[t ]{_ANY_TIME})? ?/ ?(?:{_ANY_TIME}|"
        rf"(?:(?:(?P<end_year>0000)-)?(?P<end_month>00)-)?(?P<end_day>00)(?:[t ]{_ANY_TIME})?)",
        r"(?P<year>0000)-(?P<month>00) ?/ ?(?:(?P<end_year>0000)-)?(?P<end_month>00)",
        r"(?P<year>0000) ?/ ?(?P<end_year>0000)",
    )
]


class Layout(NamedTuple):
    """What cells of one layout hold."""

    kind: str  # "date", "interval", "number", "missing" or "bad"
    fields: dict[str, range]  # which of the cell's digits make each field
    month: int = 0  # if it is given by name
    half: str = ""  # "a" or "p" on a clock of 12 hours


def bare(cell: str) -> str:
    """A cell in lower case, without accents, and without what spreadsheets wrap around it."""
    if not cell.isascii():
        letters = unicodedata.normalize("NFD", cell.translate(_PLAIN))
        cell = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return " ".join(cell.lower().split()).removeprefix("=").strip("\"' ")


def study(layout: str) -> Layout:
    """Find the fields. Those named "left" and "middle" wait for the order of day and month."""
    text = bare(layout)
    if text in _MISSING:
        return Layout("missing", {})
    if "0" not in text or len(text) > 100:
        return Layout("bad", {})
    if _NUMBER.fullmatch(text) and text != "00.0000":  # that is a month, such as 07.2019
        return Layout("number", {})
    for pattern in _INTERVALS:
        if interval := pattern.fullmatch(text):
            return Layout("interval", _fields(interval, text))

    # What has been read is blanked out, so that the rest keeps its place.
    rest, fields, half = _LONE_ZONE.sub("", text), {}, ""
    if clock := next(filter(None, (pattern.search(rest) for pattern in _CLOCKS)), None):
        fields, half = _fields(clock, text), clock.groupdict().get("half") or ""
        rest = _blanked(rest, clock)

    month = 0
    # From the right, since "mar" ahead of another month is a Tuesday.
    for word in reversed(list(re.finditer("[a-z]+", rest))):
        if word[0] in _MONTHS and not month:
            month, rest = _MONTHS[word[0]], _blanked(rest, word, "@")
        elif word[0] in _IDLE_WORDS:
            rest = _blanked(rest, word)
        else:
            return Layout("bad", {})

    start, stop = len(rest) - len(rest.lstrip(" ,.-")), len(rest.rstrip(" ,.:_-"))
    for pattern in _WITH_NAME if month else _IN_DIGITS:
        date = pattern.fullmatch(rest, start, stop)
        if date and (not clock or date.groupdict().get("day") or "left" in date.groupdict()):
            return Layout("date", fields | _fields(date, text), month, half)
    return Layout("bad", {})


def _blanked(text: str, match: re.Match[str], mark: str = "") -> str:
    return text[: match.start()] + mark.ljust(len(match[0])) + text[match.end() :]


def _fields(match: re.Match[str], text: str) -> dict[str, range]:
    """The place of each group of digits, counted among the digits of the text."""
    return {
        field: range(text.count("0", 0, match.start(field)), text.count("0", 0, match.end(field)))
        for field, digits in match.groupdict().items()
        if digits and digits[0] == "0"
    }
