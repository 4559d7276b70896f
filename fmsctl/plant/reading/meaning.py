"""Finds columns that are not read, but could change the result."""

import json
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from fmsctl.plant.errors import some_of
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.cells import Cell, Line, column_of, text_of
from fmsctl.plant.reading.columns import key
from fmsctl.plant.reading.matrix import NO
from fmsctl.plant.reading.names import Known
from fmsctl.plant.reading.row_filter import CLOSED, OPEN
from fmsctl.plant.reading.spelling import is_date
from fmsctl.plant.reading.time_columns import UNIT_HEADING, names_a_time
from fmsctl.plant.table_settings import TableSettings
from fmsctl.plant.time_unit import time_unit

SAMPLE = 1000  # The most different values of a column that are examined.
_PIECE_WORDS = (
    "pc pcs pce piece pieces ea each unit units nos no st stk stck stuck pz nr n u un ud uds h87 c62"
)
_PIECES = _PIECE_WORDS.split()
_PAST_DATE = re.compile(
    r"order(ed)?(date|on)|dateordered|creat|enter|entry|chang|modif|updat|print|export|bestelldat|auftragsdat"
    r"|belegdat|erfass|angelegt|erstell|geandert|dataordine|datedecommande|fecha(de)?pedido"
)
_ANY_TABLE = "orders stock parts part_tools products tools magazines pallets"
_QUANTITY = r".*(qty|quantit|menge|qta|qte|cantidad|balance|reserv|allocat|scrap|offen).*"
_CHOICE = re.compile(
    r"work(cent(er|re)|station|place)|wc|resource|department|dept|arbeitsplatz|kostenstelle|abteilung|reparto"
    r"|centrodilavoro|postedecharge|centrodetrabajo|(plant|site|werk|warehouse|lager|machine|maschine)$"
    r"|rev(ision)?(no|num|number)?$|plangruppenzahler"
)


_FLAGS = {
    "0",
    "1",
    "y",
    "n",
    "yes",
    "no",
    "true",
    "false",
    "x",
    "ja",
    "nein",
    "wahr",
    "falsch",
    "si",
    "oui",
    "non",
}
_SKIP = 'To skip such rows, put "{title}" = ["{value}"] under [tables.skip_rows.{table}]'
_NAME_IT = 'If it is, put open = "{title}" or delivered = "{title}" under [tables.orders]'


@dataclass(frozen=True)
class _Suspect:
    tables: str
    heading: str  # A pattern for its key.
    matters: Callable[[str], bool]  # Whether one value could change the result.
    may_be: str
    remedy: str = ""
    is_doubt: bool = True  # True if the table is probably misread.


def _is_some(value: str) -> bool:
    return value.casefold() not in (*NO, "n") and bool(value.strip("0.,"))


def _is_a_count(value: str) -> bool:
    return _is_some(value) and bool(re.fullmatch(r"[\d.,]+", value)) and not is_date(value)


_STATUS = "a status, and every row counts"
_SUSPECTS = (
    _Suspect(
        _ANY_TABLE,
        r".*(status|state|zustand|stato|statut|estado).*",
        lambda v: key(v) in CLOSED,
        _STATUS,
        _SKIP,
    ),
    _Suspect(_ANY_TABLE, r".*(status|zustand|statut).*", lambda v: key(v) not in OPEN, _STATUS, _SKIP, False),
    _Suspect(
        _ANY_TABLE,
        rf".*({'|'.join(sorted(CLOSED))}|hold|held|block|locked|obsolet|inactiv|disabl|sperr|losch|lo?e?kz).*",
        lambda value: _is_some(value) and value.casefold() in _FLAGS,
        _STATUS,
        _SKIP,
    ),
    _Suspect(_ANY_TABLE, r"absage.*|(cancel|reject)\w*(reason|date|on)", _is_some, _STATUS, _SKIP),
    _Suspect(
        _ANY_TABLE,
        r"(?!.*inactiv).*(active|aktiv|enabled|released|valid|open|offen|confirmed)(flag|yn|line|order|job|release)?",
        lambda value: not _is_some(value),
        _STATUS,
        _SKIP,
    ),
    _Suspect(
        "orders",
        r"(?!.*(value|amount|price|wert)).*(remain|outstanding|backorder|shipped|delivered|produced|complete|fulfil"
        r"|geliefert).*",
        _is_a_count,
        "what is open or delivered",
        _NAME_IT,
    ),
    _Suspect("orders", _QUANTITY, _is_a_count, "what is open or delivered", _NAME_IT, is_doubt=False),
    _Suspect("stock", _QUANTITY, _is_a_count, "another quantity", is_doubt=False),
    _Suspect(
        "orders stock products",
        UNIT_HEADING.pattern,
        lambda value: key(value) not in _PIECES,
        "a unit, and quantities are read as pieces",
    ),
    _Suspect(
        "parts part_tools tools",
        UNIT_HEADING.pattern,
        lambda value: key(value) not in (*_PIECES, "mm", "in", "inch") and not time_unit(value),
        "a unit, and times are read as minutes",
    ),
    _Suspect(
        "parts part_tools",
        ".*",
        lambda value: len(value) > 3 and bool(time_unit(value)),
        "the unit of a time",
    ),
    _Suspect(
        "parts part_tools products",
        r"per|je|pro|(base|basis|batch|lot|los)(qty|quantity|menge|size|grosse)|.*per(cycle|load)",
        lambda value: not re.fullmatch(r"1([.,]0+)?", value),
        "a number of pieces, and every figure is read as for one piece",
    ),
    _Suspect(
        "part_tools",
        r".*(tool|werkzeug|utensil|outil|herramienta|cutter)(s|list|liste)?",
        _is_some,
        "more tools",
    ),
)


def unread_columns(
    model: type[Row],
    settings: TableSettings,
    headings: Sequence[Cell],
    unread: Collection[int],
    body: Sequence[Line],
    known: Known,
) -> Iterator[tuple[str, bool]]:
    """A warning for each unread column that matters, and whether the table is probably misread."""
    found = []
    for n in unread:
        values = list(dict.fromkeys(map(text_of, column_of(body, n))))[:SAMPLE]
        heading = str(headings[n]) if n < len(headings) else ""
        if values and (what := _meaning(model, heading, values, known)):
            found.append((n, heading, *what))
    titles = dict.fromkeys(
        [*settings.ignore_columns.get(model.TABLE, ()), *(heading for _, heading, *_ in found)]
    )
    for n, heading, meaning, is_doubt in found:
        title = f'the column "{heading}"' if heading else f"column {n + 1}, which has no title,"
        text = f"{title} is not read. It may hold {meaning}"
        if n == found[-1][0]:
            which = (
                "List those of these columns that do not matter"
                if found[1:]
                else "If it does not matter, list it"
            )
            listed = json.dumps(list(titles), ensure_ascii=False)
            text += f". {which} under [tables.ignore_columns] in plant.toml: {model.TABLE} = {listed}"
        yield text, is_doubt


def _meaning(model: type[Row], heading: str, values: Sequence[str], known: Known) -> tuple[str, bool] | None:
    name, table = key(heading), model.TABLE
    for suspect in _SUSPECTS:
        fits = table in suspect.tables.split() and re.fullmatch(suspect.heading, name)
        if fits and (odd := next(filter(suspect.matters, values), None)):
            remedy = suspect.remedy.format(title=heading, value=odd, table=table)
            return f'{suspect.may_be} (it has "{odd}"){". " * bool(remedy)}{remedy}', suspect.is_doubt
    if table in ("orders", "parts", "stock") and len(values) > 1 and _CHOICE.match(name):
        listed = some_of([f'"{value}"' for value in values])
        keep = f'list yours under [tables.keep_rows.{table}]: "{heading}" = ["…"]'
        return (
            f"other places of work, or revisions, and all count. It has {listed}. To choose, {keep}",
            False,
        )
    if table == "orders" and any(map(is_date, values)) and not _PAST_DATE.match(name):
        return f'the date that counts. If it does, put due = "{heading}" under [tables.orders]', False
    if (tools := known.get("tool")) and not all(map(str.isdigit, values)) and all(map(tools.find, values)):
        return "more tools", True
    if not (any(map(_is_some, values)) and all(re.fullmatch(r"[\d.,:]+", value) for value in values)):
        return None
    if table in ("parts", "part_tools") and names_a_time(heading):
        return "a time that the work takes", False
    if table == "tools" and re.search("life|standzeit|standmenge", name):
        return "a tool's life", False
    return None


def looks_like_a_flag(heading: Cell, body: Sequence[Line], column: int) -> bool:
    """`Open` may be the open quantity, or a yes or no for the whole order."""
    values = {text_of(cell).casefold() for cell in column_of(body, column)}
    return values <= _FLAGS and not re.fullmatch(_QUANTITY, key(heading).replace("offen", ""))


def looks_like_positions(body: Sequence[Line], column: int) -> bool:
    """Whether a column holds pocket numbers, not widths: few tools are wide, and no two share a pocket."""
    values = [text_of(cell) for cell in column_of(body, column)]
    return len(set(values)) == len(values) > 3
