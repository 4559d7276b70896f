"""Tells which column is which, by the usual names for each."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches

from fmsctl.plant.tables.cells import Cell

_PART = "part item article teil teile artikel pezzo particolare articolo piece pieza articulo"
ANY_DATE = ("date", "datum", "data", "fecha")  # Such a column may as well hold the day of ordering.
# Beside its own, best first: English, German, Italian, French and Spanish, as `key` gives them.
OTHER_NAMES = {
    "part": f"{_PART} component",
    "product": f"sku produkt prodotto produit producto {_PART}",
    "tool": "toolname werkzeug utensile outil herramienta",
    "machine": "machinename maschine macchina maquina",
    "quantity": "qty orderqty orderquantity count pieces pcs units menge bestellmenge auftragsmenge anzahl "
    "stuck stuckzahl quantita qta quantite qte cantidad",
    "due": "duedate dueday dueby deadline deliverydate requireddate liefertermin lieferdatum termin "
    "wunschtermin falligam falligkeit scadenza consegna dataconsegna datadiconsegna echeance "
    f"datedelivraison fechadeentrega {' '.join(ANY_DATE)}",
    "id": "order auftrag auftrags ordine commande pedido",
    "line": "orderline pos position positions riga ligne",
    "priority": "prio prioritat priorita priorite prioridad",
    "shift": "schicht turno",
    "slots": "pockets slotsneeded platze posti emplacements",
    "minutes": "cycleminutes cycletime machiningtime minuten bearbeitungszeit zykluszeit minuti tempociclo "
    "tempsdecycle minutos",
    "cutting_minutes": "cuttingtime minutes schnittzeit",
    "life_minutes": "toollife life standzeit",
    "life_uses": "standmenge",
    "copies": "owned",
    "description": "name bezeichnung beschreibung descrizione designation descripcion",
    "fixture": "fixturetype vorrichtung attrezzatura montage utillaje",
    "setup": "aufspannung piazzamento",
    "program": "ncprogram programm programma programme programa",
    "home_cell": "cell zelle cella",
    "pocket": "platz",
    "start": "from begin beginn von inizio debut inicio",
    "end": "to until ende bis fine fin",
}
TOTALS = {"total", "grandtotal", "sum", "summe", "gesamt", "totale"}  # As the name of a last row.
TOTALS |= {"gesamtsumme", "gesamtergebnis", "totalgeneral", "totalecomplessivo"}
_MINUTES = re.compile(r"[(\[] ?(min|mins|minutes)\.? ?[)\]]|\bin min(utes|uten|uti)?\b", re.IGNORECASE)
_PIECES = re.compile(r"[(\[] ?(pcs|pc|parts|units|stück|stk|st|pz)\.? ?[)\]]", re.IGNORECASE)
_IN_ANOTHER_UNIT = {"life_minutes": ["standzeit"], "cutting_minutes": ["schnittzeit"]}
_NUMBERED = {"part", "product", "tool", "machine", "id", "line", "fixture", "program", "pocket"}
_NUMBER_OF = "(n|no|nr|numero|cod|code|codice|codigo)(de|d)?{0}|{0}(id|no|nr|number|nummer|code)"


def key(heading: Cell) -> str:
    """Without case, accents, punctuation, or a unit that is ours anyway."""
    text = unicodedata.normalize("NFKD", _PIECES.sub("", _MINUTES.sub("", str(heading)))).casefold()
    bare = "".join(character for character in text if character.isalnum())
    if bare in OTHER_NAMES["life_minutes"].split() and _PIECES.search(str(heading)):
        return "lifeuses"
    return "changeover" if bare == "setup" and _MINUTES.search(str(heading)) else bare


def columns_in(header: Sequence[Cell], fields: Collection[str]) -> dict[str, int]:
    """Where each field is. A field's own name goes before any other."""
    keys = [key(cell) for cell in header]
    found = {field: keys.index(key(field)) for field in fields if key(field) in keys}
    for field in [field for field in fields if field not in found]:
        for name in _spellings(field, fields):
            free = (n for n, text in enumerate(keys) if n not in found.values() and re.fullmatch(name, text))
            if (column := next(free, None)) is not None:
                found[field] = column
                break
    return found


def _spellings(field: str, fields: Collection[str]) -> Iterator[str]:
    """As patterns, best first. `Werkzeug-Nr.` goes before `Werkzeug`, which may be its description."""
    for name in (key(field), *OTHER_NAMES.get(field, "").split()):
        if field in _NUMBERED:
            yield _NUMBER_OF.format(name)
        yield name
    if field == "quantity" and "product" not in fields:  # Beside an order, the stock is another figure.
        yield "stock|bestand|giacenza"


def doubts_about(header: Sequence[Cell], fields: Collection[str], found: Mapping[str, int]) -> list[str]:
    """Other columns are ignored, but one that looks like a missing one must not be lost in silence."""
    keys = [key(cell) for cell in header]
    others = {name: header[n] for n, name in enumerate(keys) if name and n not in found.values()}
    doubts = [
        f'the column "{header[n]}" appears twice. Remove one.'
        for n in found.values()
        if keys.count(keys[n]) > 1
    ]
    for field in (field for field in fields if field not in found and field != "line"):
        names = [key(field), *OTHER_NAMES.get(field, "").split()[:1]]
        names += _IN_ANOTHER_UNIT.get(field, [])
        if field == "life_minutes" and "life_uses" not in found:
            names.append("life")
        alike = [other for other in others if len(field) > 2 and other.startswith(tuple(names))]
        if alike := alike or [close for name in names for close in get_close_matches(name, others, 1, 0.85)]:
            doubts.append(f'there is no column "{field}". Rename "{others[alike[0]]}" to that, or unlike it.')
    return doubts
