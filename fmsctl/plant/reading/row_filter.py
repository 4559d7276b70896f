"""Which rows of a table count: by their status, and by the filters in the settings."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from fmsctl.plant.errors import InputError, counted, some_of
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.cells import Cell, text_of
from fmsctl.plant.reading.columns import key
from fmsctl.plant.reading.names import Known
from fmsctl.plant.table_settings import RowValues, TableSettings

# As `key` gives them, in English, German, Italian, French and Spanish.
_OPEN = (
    "open opened released active new confirmed approved firm firmplanned scheduled started inprogress "
    "inprocess inproduction inwork wip ready notstarted partial partiallydelivered partiallyshipped ok "
    "available todeliver todeliverandbill offen freigegeben frei aktiv neu bestatigt inarbeit inbearbeitung "
    "begonnen teilgeliefert aperto aperta rilasciato confermato incorso attivo ouvert ouverte lance confirme "
    "encours actif abierto abierta liberado liberada confirmado encurso activo"
)
_CLOSED = (
    "cancelled canceled cancel closed complete completed done finished delivered shipped invoiced void "
    "voided deleted rejected ended storniert storno abgeschlossen erledigt geschlossen fertig geliefert "
    "geloscht beendet annullato annullata chiuso chiusa evaso evasa completato annule annulee cloture "
    "cloturee termine terminee solde soldee livre livree cancelado cancelada anulado cerrado cerrada "
    "terminado entregado"
)
OPEN, CLOSED = frozenset(["", *_OPEN.split()]), frozenset(_CLOSED.split())
# The tables that may list other departments' products.
ORDERED = {"orders": "product", "stock": "part", "part_tools": "part"}


@dataclass(frozen=True)
class _Filter:
    column: int
    values: re.Pattern[str]
    keeps: bool


class RowFilter:
    def __init__(
        self,
        model: type[Row],
        settings: TableSettings,
        headings: Sequence[Cell],
        columns: Mapping[str, int],
        known: Known,
    ) -> None:
        self._table, self._headings = model.TABLE, headings
        self._filters = [
            *self._filters_of("keep_rows", settings.keep_rows.get(model.TABLE, {})),
            *self._filters_of("skip_rows", settings.skip_rows.get(model.TABLE, {})),
        ]
        self.columns = {one.column for one in self._filters}
        self._status = columns.get("status")
        if any(one.keeps and one.column == self._status for one in self._filters):
            self._status = None
        ordered = ORDERED.get(model.TABLE, "") if settings.skip_unknown_products else ""
        self._ordered, self._names = columns.get(ordered), known.get(ordered)
        self._skipped: dict[int, Counter[str]] = defaultdict(Counter)  # By the column that decided.
        self._strange: dict[str, None] = {}  # Statuses.

    def _filters_of(self, setting: str, given: RowValues) -> Iterator[_Filter]:
        keys = [key(heading) for heading in self._headings]
        for title, values in given.items():
            if key(title) not in keys:
                raise InputError(f'it has no column "{title}", which [tables.{setting}.{self._table}] names')
            patterns = (".*".join(map(re.escape, str(value).strip().split("*"))) for value in values)
            pattern = re.compile("|".join(patterns) or "(?!)", re.IGNORECASE)
            yield _Filter(keys.index(key(title)), pattern, setting == "keep_rows")

    def keeps(self, cells: Sequence[Cell]) -> bool:
        def text(column: int) -> str:
            return text_of(cells[column]) if column < len(cells) else ""

        against = [
            one.column for one in self._filters if one.keeps != bool(one.values.fullmatch(text(one.column)))
        ]
        if self._status is not None and key(text(self._status)) in CLOSED:
            against.append(self._status)
        if self._ordered is not None and self._names and text(self._ordered):
            against += [] if self._names.find(text(self._ordered)) else [self._ordered]
        if against:
            self._skipped[against[0]][text(against[0])] += 1
        elif self._status is not None and key(text(self._status)) not in OPEN:
            self._strange[text(self._status)] = None
        return not against

    def skipped(self) -> Iterator[str]:
        for column, values in self._skipped.items():
            which = some_of([f'"{value}"' for value in values])
            yield f'skipped {counted(values.total(), "row")}, where "{self._headings[column]}" is {which}'

    def doubts(self) -> Iterator[str]:
        if self._status is not None and self._status not in self.columns and self._strange:
            title, which = self._headings[self._status], some_of([f'"{word}"' for word in self._strange])
            yield (
                f'the status {which} in "{title}" is not understood, so it counts as open. In plant.toml, '
                f'list those that are to be made under [tables.keep_rows.{self._table}]: "{title}" = ["…"]'
            )
