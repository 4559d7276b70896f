"""Finds a table's header, by the usual names for each column."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from fmsctl.plant.tables.cells import Cell

_PART = "part partno partnumber partid item itemno itemnumber article articleno teil teilenummer artikel "
_PART += "artikelnummer pezzo particolare articolo piece pieza articulo"
# Beside its own, best first: English, German, Italian, French and Spanish, as `key` gives them.
OTHER_NAMES = {
    "part": f"{_PART} component",
    "product": f"productid productno productnumber productcode sku produkt prodotto produit producto {_PART}",
    "tool": "toolid toolno toolnumber toolname werkzeug werkzeugnummer utensile outil herramienta",
    "machine": "machineid machinename maschine macchina maquina",
    "quantity": "qty orderqty orderquantity count pieces pcs units menge anzahl stuck stuckzahl quantita qta "
    "quantite qte cantidad stock",
    "due": "duedate dueday dueby deadline deliverydate requireddate liefertermin lieferdatum termin scadenza "
    "consegna dataconsegna echeance datedelivraison fechadeentrega date datum data fecha",
    "id": "orderid orderno ordernumber order auftrag auftragsnummer ordine commande pedido",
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
    "pocket": "pocketno platz",
    "start": "from begin beginn von inizio debut inicio",
    "end": "to until ende bis fine fin",
}
TOTALS = {"total", "grandtotal", "sum", "summe", "gesamt", "totale"}  # As the name of a last row.
_PLAIN_UNIT = re.compile(r"[(\[] ?(min|mins|minutes|pcs|pc|units|stk|st|pz)\.? ?[)\]]", re.IGNORECASE)


def key(heading: Cell) -> str:
    """Without case, accents, punctuation, or a unit that is ours anyway."""
    text = unicodedata.normalize("NFKD", _PLAIN_UNIT.sub("", str(heading))).casefold()
    return "".join(character for character in text if character.isalnum())


def columns_in(header: Sequence[Cell], fields: Collection[str]) -> dict[str, int]:
    """Where each field is. A field's own name goes before any other."""
    keys = [key(cell) for cell in header]
    found = {field: keys.index(key(field)) for field in fields if key(field) in keys}
    for field in fields:
        for name in OTHER_NAMES.get(field, "").split():
            if field not in found and name in keys and keys.index(name) not in found.values():
                found[field] = keys.index(name)
    return found


def doubts_about(header: Sequence[Cell], fields: Collection[str], found: Mapping[str, int]) -> list[str]:
    """Other columns are ignored, but one that looks like a missing one must not be lost in silence."""
    keys = [key(cell) for cell in header]
    others = {name: header[n] for n, name in enumerate(keys) if name and n not in found.values()}
    doubts = [
        f'the column "{header[n]}" appears twice. Remove one.'
        for n in found.values()
        if keys.count(keys[n]) > 1
    ]
    for field in (field for field in fields if field not in found):
        names = [key(field), *OTHER_NAMES.get(field, "").split()[:1]]
        names += ["life"] * (field == "life_minutes" and "life_uses" not in found)
        alike = [other for other in others if len(field) > 2 and other.startswith(tuple(names))]
        if alike := alike or [close for name in names for close in get_close_matches(name, others, 1, 0.85)]:
            doubts.append(f'there is no column "{field}". Rename "{others[alike[0]]}" to that, or unlike it.')
    return doubts
