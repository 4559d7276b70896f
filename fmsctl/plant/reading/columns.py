"""Tells which column is which, by the usual names for each."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import partial

from fmsctl.plant.reading.cells import Cell
from fmsctl.plant.reading.time_columns import is_time, names_a_time, split_heading
from fmsctl.plant.table_settings import Titles

_PART = (
    "part item article teil teile artikel pezzo particolare articolo piece pieza articulo "
    "reference referencia sach material"
)
_STILL_OPEN = (
    "qtyopen openqty openquantity qtyremaining remainingqty balanceqty offenemenge restmenge qtaresidua "
    "quantitaresidua restealivrer cantidadpendiente quantityopen quantityremaining remainingquantity "
    "outstandingqty outstandingquantity qtyoutstanding balancequantity qtydue qtytomake qtyleft mengeoffen"
)
ANY_DATE = ("date", "datum", "data", "fecha")  # Such a column could also hold the day of ordering.
# Each field's other names, best first: English, German, Italian, French and Spanish, as `key` gives them.
OTHER_NAMES = {
    "part": f"{_PART} component",
    "product": f"sku produkt prodotto produit producto {_PART}",
    "tool": "toolname werkzeug utensile outil herramienta",
    "machine": "machinename maschine macchina maquina",
    "quantity": "qty orderqty orderquantity orderedqty qtyordered quantityordered count pieces pcs units "
    "menge bestellmenge auftragsmenge anzahl stuck stuckzahl quantita qta quantitaordinata qtaordinata "
    f"quantite qte quantitecommandee qtecommandee cantidad cantidadpedida sollmenge {_STILL_OPEN} "
    "gesamtmenge ordered",
    "open": f"{_STILL_OPEN} remaining outstanding offen",
    "delivered": "qtydelivered deliveredqty quantitydelivered deliveredquantity qtyshipped shippedqty "
    "quantityshipped shippedquantity qtycompleted completedqty qtycomplete quantitycompleted "
    "completedquantity qtyproduced producedqty qtydone shipped produced geliefert geliefertemenge "
    "mengegeliefert gutmenge istmenge qtaevasa quantitaevasa qtaconsegnata qtelivree quantitelivree "
    "cantidadentregada wemenge quantityfulfilled",
    "status": "linestatus orderstatus jobstatus wostatus auftragsstatus stato statut estado",
    "due": "duedate dueday dueby deadline deliverydate requireddate liefertermin lieferdatum termin "
    "wunschtermin falligam falligkeit scadenza consegna dataconsegna datadiconsegna echeance "
    f"datedelivraison fechadeentrega {' '.join(ANY_DATE)} endtermin eckendtermin",
    "id": "order job workorder wo salesorder auftrag auftrags fertigungsauftrag ordine commessa commande "
    "ordredefabrication of pedido",
    "line": "orderline pos position positions riga ligne",
    "priority": "prio prioritat priorita priorite prioridad",
    "shift": "schicht turno",
    "slots": "pockets slotsneeded pocketsneeded platze magazinplatze platzbedarf posti postioccupati "
    "emplacements",
    "minutes": "cycleminutes cycletime machiningtime minuten bearbeitungszeit zykluszeit minuti tempociclo "
    "tempsdecycle minutos runtime laufzeit stuckzeit maschinenzeit",
    "cutting_minutes": "cuttingtime minutes schnittzeit",
    "life_minutes": "toollife life standzeit vitautile vitautensile durata dureedevie vidautil",
    "life_uses": "standmenge",
    "copies": "owned",
    "description": "name bezeichnung beschreibung descrizione designation descripcion",
    "fixture": "fixturetype vorrichtung attrezzatura montage utillaje",
    "setup": "aufspannung piazzamento",
    "program": "ncprogram ncprogramm programm programma programme programa",
    "home_cell": "cell zelle cella",
    "pocket": "platz",
    "operation": "op opr oprseq arbeitsgang vorgang avo operazione fase operacion",
    "pallet": "palette palet",
    "face": "side seite faccia cara",
    "start": "from begin beginn von inizio debut inicio",
    "end": "to until ende bis fine fin",
}
# Release 1 ignored a column that looks like one of these, so such a column gets a warning and no refusal.
LATER_FIELDS: tuple[str, ...] = (
    "operation",
    "per_face",
    "machines",
    "then",
    "load_minutes",
    "unload_minutes",
)
LATER_FIELDS += ("status", "open", "delivered", "description")
POSITIONS = ("slot", "pocket", "pot", "position", "platz", "slotno", "pocketno", "slotnumber", "pocketnumber")
TOTALS = {"total", "grandtotal", "sum", "summe", "gesamt", "totale"}  # As the name of a last row.
TOTALS |= {"gesamtsumme", "gesamtergebnis", "totalgeneral", "totalecomplessivo"}
_MINUTES = re.compile(r"[(\[] ?(min|mins|minutes)\.? ?[)\]]|\bin min(utes|uten|uti)?\b", re.IGNORECASE)
_PIECES = re.compile(r"[(\[] ?(pcs|pc|parts|units|stück|stk|st|pz)\.? ?[)\]]", re.IGNORECASE)
_IN_ANOTHER_UNIT = {
    "life_minutes": ["standzeit", "vitautile", "dureedevie", "vidautil"],
    "cutting_minutes": ["schnittzeit"],
}
_WITH_A_UNIT = {  # The words that may come before a unit. With a blank name, "Seconds" alone is enough.
    "minutes": f"{OTHER_NAMES['minutes']} cycle time run te ",
    "cutting_minutes": f"{OTHER_NAMES['cutting_minutes']} cutting time ",
    "life_minutes": OTHER_NAMES["life_minutes"],
    "load_minutes": "load loadtime",
    "unload_minutes": "unload unloadtime",
}
_NUMBERED = {
    "part",
    "product",
    "tool",
    "machine",
    "id",
    "line",
    "fixture",
    "program",
    "pocket",
    "operation",
    "pallet",
    "face",
}
_NUMBER_OF = "(n|no|nr|numero|cod|code|codice|codigo)(de|d)?{0}|{0}(id|no|nr|number|nummer|code)"


def key(heading: Cell) -> str:
    """The heading without case, accents, punctuation, or a unit that is the default."""
    text = unicodedata.normalize("NFKD", _PIECES.sub("", _MINUTES.sub("", str(heading)))).casefold()
    bare = "".join(character for character in text if character.isalnum())
    if bare in OTHER_NAMES["life_minutes"].split() and _PIECES.search(str(heading)):
        return "lifeuses"
    return "changeover" if bare == "setup" and _MINUTES.search(str(heading)) else bare


def columns_in(header: Sequence[Cell], fields: Collection[str], titles: Titles) -> dict[str, int]:
    """Where each field is: by the shop's title for it, or else its own name, or else a usual one."""
    keys = [key(cell) for cell in header]
    found: dict[str, int] = {}
    for field, title in [*titles.items(), *zip(fields, fields, strict=True)]:
        if field in fields and key(title) in keys and keys.index(key(title)) not in found.values():
            found.setdefault(field, keys.index(key(title)))
    for field in [field for field in fields if field not in found]:
        for name in _spellings(field, fields):
            # Most are plain words, and to compile a pattern for each would slow every command's start.
            fits = name.__eq__ if name.isalnum() else partial(re.fullmatch, name)
            free = (n for n, text in enumerate(keys) if n not in found.values() and fits(text))
            if (column := next(free, None)) is not None:
                found[field] = column
                break
    for field in [field for field in fields if is_time(field) and field not in found]:
        for n, (name, unit) in enumerate(map(split_heading, header)):
            if unit and n not in found.values() and key(name) in _WITH_A_UNIT[field].split(" "):
                found.setdefault(field, n)
    return found


def is_still_open(heading: str) -> bool:
    return key(heading) in _STILL_OPEN.split()


def _spellings(field: str, fields: Collection[str]) -> Iterator[str]:
    """As patterns, best first. `Werkzeug-Nr.` goes before `Werkzeug`, which may be its description."""
    for name in (key(field), *OTHER_NAMES.get(field, "").split()):
        if field in _NUMBERED:
            yield _NUMBER_OF.format(name)
        yield name
    # In an orders table, a stock column is not the quantity.
    if field == "quantity" and "product" not in fields:
        yield "stock|bestand|giacenza"


def doubts_about(
    header: Sequence[Cell], fields: Collection[str], found: Mapping[str, int]
) -> Iterator[tuple[str, str]]:
    """Each field that may be misread, and why. A column that looks like a missing one is not just ignored."""
    keys = [key(cell) for cell in header]
    others = {name: header[n] for n, name in enumerate(keys) if name and n not in found.values()}
    untimed = [name for name, heading in others.items() if not names_a_time(heading)]
    for field in fields:
        if field not in found:
            if alike := _look_alike(field, others if is_time(field) else untimed, found):
                rename = f'Rename "{others[alike]}" to "{field}"{" if it holds minutes" * is_time(field)}'
                yield field, f'there is no column "{field}". {rename}'
        elif keys.count(keys[found[field]]) > 1 and field != "description":
            yield field, f'the column "{header[found[field]]}" appears twice. Rename one'


def _look_alike(field: str, others: Collection[str], found: Collection[str]) -> str | None:
    if field in ("line", "status", "open", "delivered", "description"):
        return None
    others = [other for other in others if field != "slots" or other not in POSITIONS]
    names = [key(field), *OTHER_NAMES.get(field, "").split()[:1], *_IN_ANOTHER_UNIT.get(field, [])]
    if field == "life_minutes" and "life_uses" not in found:
        names.append("life")
    alike = [other for other in others if len(field) > 2 and other.startswith(tuple(names))]
    alike += [close for name in names for close in get_close_matches(name, others, 1, 0.85)]
    return next(iter(alike), None)
