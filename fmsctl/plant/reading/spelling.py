"""Numbers and dates as people write them. If one cell is ambiguous, the table's other cells may decide."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, tzinfo

from fmsctl.plant.reading.cells import Cell
from fmsctl.plant.table_settings import TableSettings

EXCEL_EPOCH, EXCEL_DAYS = datetime(1899, 12, 30), range(36526, 73051)  # 2000 to 2099.
SURE_DIGITS = 12  # Further digits are a formula's rounding errors.
FIRST_SHORT_YEAR = 24  # So that 27-01-04 is not read as a day in 2004.
MONTHS = (  # How each begins, in English, German, Italian, French and Spanish.
    *("jan gen ene", "feb fev", "mar mrz", "apr avr abr", "may mai mag", "jun giu juin"),
    *("jul lug juil", "aug ago aou", "sep set", "oct okt ott", "nov", "dec dez dic"),
)
_MONTH_OF = {start: n for n, starts in enumerate(MONTHS, start=1) for start in starts.split()}
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([.,])\d{3})(\2\d{3})*")
_TIME = re.compile(r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年년] ?(\d{1,2}) ?[-/.月월] ?(\d{1,2})[.日일]?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_NAMED = re.compile(
    r"(?:[a-z]+\.?,? )??(?:(\d{1,2})(?:st|nd|rd|th|er|\.)?[- ](?:de )?([a-z]{3,})"
    r"|([a-z]{3,})\.? (\d{1,2})(?:st|nd|rd|th)?)"
    r"\.?,?[- ](?:de )?(\d{4}|\d\d)"
)


class Spelling:
    """Each method gives a plain value, or else the cell as it is. `ValueError` means that it is ambiguous."""

    def __init__(
        self, numbers: Iterable[Cell], dates: Iterable[Cell], separator: str, settings: TableSettings
    ) -> None:
        marks = {_decimal_mark(_digits(text)) for text in _texts(numbers)} - {""}
        if not marks and settings.decimal_mark:
            marks = {settings.decimal_mark}
        self._mark = next(iter(marks)) if len(marks) == 1 else ""  # The decimal mark, if it is known.
        self._usual_mark = "." if separator == "," and not marks else self._mark
        self.guesses: dict[str, str] = {}  # The guesses that were made: one sentence for each kind.
        matches = (_YEAR_LAST.fullmatch(_TIME.sub("", _plain(text))) for text in _texts(dates))
        pairs = [(int(found[1]), int(found[3])) for found in matches if found]
        day_first, month_first = (any(pair[n] > 12 for pair in pairs) for n in (0, 1))
        if settings.dates and not (day_first or month_first):
            day_first, month_first = settings.dates == "day first", settings.dates == "month first"
        self._day_first = day_first if day_first != month_first else None

    def number(self, cell: Cell, *, whole: bool) -> Cell:
        if isinstance(cell, float):
            return float(f"{cell:.{SURE_DIGITS}g}")
        if not isinstance(cell, str):
            return cell if isinstance(cell, int) and not isinstance(cell, bool) else str(cell)
        if cell.isascii() and cell.isdigit():
            return cell
        text = _digits(cell)
        if re.fullmatch(r"\d([.,]\d+)?[eE][+-]?\d\d?", text):
            return float(text.replace(",", "."))
        mark = _decimal_mark(text)
        if not mark and (grouped := _GROUPED.fullmatch(text)):
            mark = self._settled_mark(text, grouped[2], whole=whole)
        if not mark:
            return text
        units, _, decimals = text.partition(mark)
        if re.search("[.,]", decimals) or (re.search("[.,]", units) and not _GROUPED.fullmatch(units)):
            return cell
        units = re.sub("[.,]", "", units)
        if len(units + decimals) > SURE_DIGITS:
            return self.number(float(f"{units}.{decimals}"), whole=whole)
        if whole and decimals.strip("0"):
            return cell
        return f"{units}.{decimals}" if decimals else units

    def _settled_mark(self, text: str, shown: str, *, whole: bool) -> str:
        """The decimal mark for a number like 1,250. If it must be whole, only one like 2,000 is in doubt."""
        if whole and not text.endswith("000"):
            return self._mark or _OTHER_MARK[shown]
        if self._mark:
            return self._mark
        small, large = float(text.replace(",", ".")), text.replace(shown, "")
        if self._usual_mark and not (whole and shown == self._usual_mark):
            if shown != self._usual_mark and not whole:
                remedy = 'Put decimal_mark = "," or "." under [tables] in plant.toml'
                self.guesses.setdefault("mark", f'"{text}" is read as {large}, not as {small:g}. {remedy}')
            return self._usual_mark
        raise ValueError(
            f"that could mean {small:g} or {large}. Set decimal_mark under [tables] in plant.toml"
        )

    def day(self, cell: Cell, zone: tzinfo | None) -> Cell:
        """Exports often add midnight to a date, or the day's last minute, and then its zone means nothing."""
        found = self.moment(cell)
        if not isinstance(found, datetime):
            return found
        is_a_moment = found.tzinfo and zone and time(0) < found.time() < time(23, 59)
        return (found.astimezone(zone) if is_a_moment else found).date()

    def moment(self, cell: Cell) -> Cell:
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        text = _plain(str(cell))
        if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in EXCEL_DAYS:
            return EXCEL_EPOCH + timedelta(seconds=round(86400 * float(text.replace(",", "."))))
        clock, rest = _TIME.search(text), _TIME.sub("", text)
        if not (parts := self._date(rest)):
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                return str(cell)
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3]) if clock else (0, 0, 0)
        if clock and clock[4]:
            hour = hour % 12 + (12 if clock[4].lower() == "p" else 0)
        year, month, day = parts
        return datetime(year + 2000 if year < 100 else year, month, day, hour, minute, second)

    def _date(self, text: str) -> tuple[int, int, int] | None:
        if found := _YEAR_FIRST.fullmatch(text):
            return int(found[1]), int(found[2]), int(found[3])
        if found := _YEAR_LAST.fullmatch(text):
            one = int(found[1])
            other = int(found[3])
            year = int(found[4])
            day_first = one > 12 if max(one, other) > 12 or one == other else self._day_first
            if day_first is None and found[2] != ".":  # Nobody writes the month first with points.
                raise ValueError(
                    "no other row tells whether the day or the month comes first. Write it as YYYY-MM-DD, "
                    'or put dates = "day first" or "month first" under [tables] in plant.toml'
                )
            if len(found[4]) == 2 and year < FIRST_SHORT_YEAR <= one:
                raise ValueError("the year could be first or last. Write it like 2027-01-04")
            return (year, one, other) if day_first is False else (year, other, one)
        bare = "".join(c for c in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(c))
        if found := _NAMED.fullmatch(bare):
            name = found[2] or found[3]
            if month := _MONTH_OF.get(name[:4]) or _MONTH_OF.get(name[:3]):
                return int(found[5]), month, int(found[1] or found[4])
        return None


def is_date(cell: Cell) -> bool:
    """Whether a cell is surely a date. A cell that may be a plain number does not count."""
    text = _TIME.sub("", _plain(str(cell))).lower()
    if named := _NAMED.fullmatch(text):
        return (named[2] or named[3])[:3] in _MONTH_OF
    return bool(_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text))


def _texts(cells: Iterable[Cell]) -> set[str]:
    return {cell for cell in cells if isinstance(cell, str)}


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")


def _digits(text: str) -> str:
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", _plain(text))


def _decimal_mark(text: str) -> str:
    """Blank if the number has none, or does not show which it is."""
    marks = re.findall("[.,]", text)
    if not marks or not re.fullmatch(r"[+-]?[\d.,]+", text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        return _OTHER_MARK[grouped[2]] if len(marks) > 1 else ""
    return str(marks[-1])
