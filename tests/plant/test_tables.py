"""Tables as people save them."""

import io
import zipfile
from datetime import date, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from fmsctl.plant.errors import InputError
from fmsctl.plant.orders import Order
from fmsctl.plant.reading import cells, files
from fmsctl.plant.reading.files import Upload
from fmsctl.plant.reading.folder import read_plant
from fmsctl.plant.reading.holdings import read_magazines, read_stock
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.reading.scenario import read_scenario
from tests.plants import SMALL, workbook, write_folder

CLEAN = (Order("007", "body", 1200, date(2027, 1, 14)), Order("8", "lid", 3, date(2027, 2, 3)))
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def orders_in(content, plant):
    return read_orders(Upload("orders", content.encode() if isinstance(content, str) else content), plant)


ROWS = [
    ["id", "product", "quantity", "due"],
    ["007", "body", 1200, datetime(2027, 1, 14)],
    [8, "lid", 3.0, date(2027, 2, 3)],
]
SAVED = {
    "German": "sep=;\r\nAuftrag;Artikel;Menge;Liefertermin\r\n"
    "007;body;1.200;14.01.2027\r\n8;lid;3,00;03.02.27\r\n",
    "American": 'Order,Part,Qty,DueDate\n="007",body,"1,200",1/14/27 12:00:00 AM\n8,lid,3,2/3/2027\n',
    "British": "ID\tPRODUCT\tQUANTITY (pcs)\tDue date\n007\tBODY\t1200\t14/01/2027\n8\tLid\t3\t03/02/2027",
    "French": "N° OF;Référence;quantité;échéance\n"
    "007;body\xa0;1\u202f200;14 janv. 2027\n8; lid;3;3 février 2027\n",
    "a reference beside it": "id;Référence;produit;qty;due\n007;lid;body;1200;46401\n8;x;lid;3;46421",
    "named months": 'id,product,qty,due\n007,body,1200,"Thu, January 14, 2027"\n8,lid,3,3-Feb-27\n',
    "bare digits": "id|product|qty|due\r007|body|1200|46401\r8|lid|3|20270203\r",
    "a report": ",,\n,Open orders,,\n,week 2; plant 1,,\n\n,id,note,product,,quantity,due\n"
    ',007,"a, b",body,,1200,2027/1/14\n,,,,,,\n,8,,lid,,3E+00,2027-02-03T00:00:00\n,Total,,,,1203\n',
    "numbered names": "N° de commande;Datum;Artikel;Artikel-Nr.;Stock;Bestellmenge;Fällig am\n"
    "007;01.12.2026;Gehäuse;body;5;1200;14.01.2027\n8;01.12.2026;Deckel;lid;5;3;03.02.2027\nGesamtergebnis",
    "a workbook": workbook(Notes=[["hello"]], Week=[["Open orders"], [], *([None, *row] for row in ROWS)]),
    "a workbook of all tables": workbook(old=ROWS[:2], Orders=ROWS),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_orders_read_the_same_however_they_were_saved(small, content):
    assert orders_in(content, small) == CLEAN


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "Gehäuse-Ø8")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1252", "boîtier-été"),
        ("cp1252", "Meißel 45° 20µm m³"),
        ("cp1250", "łożysko"),
        ("cp1250", "skříň převodovky"),
        ("cp1254", "gövde kapa\u011f\u0131"),
        ("cp1251", "Виза Дугиру"),
        ("cp1251", "ВТУЛКА"),
        ("cp1253", "κέλυφος"),
        ("gbk", "齿轮箱"),
        ("cp949", "하우징"),
        ("cp950", "齒輪箱"),
        ("cp932", "ギアボックスの注文"),
    ],
)
def test_a_name_survives_its_encoding_and_a_guess_is_reported(small, caplog, encoding, name):
    assert orders_in(f"id;product;qty\n{name};lid;1\n".encode(encoding), small)[0].id == name
    assert (f"read as {encoding}" in caplog.text) == (not encoding.startswith("utf"))


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [(("30,5", "1,250", "25"), (30.5, 1.25, 25)), (("30.5", "1.250", "1,250.5"), (30.5, 1.25, 1250.5))],
)
def test_one_number_settles_the_decimal_mark_for_the_others(small_folder, minutes, expected):
    text = "Part;Cycle time (min)\nbody;{}\nlid;{}\nring;{}\n".format(*minutes)
    assert (
        tuple(p.minutes for p in read_plant(write_folder(small_folder, {"parts.csv": text})).parts.values())
        == expected
    )


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("parts.csv", "part;minutes\nbody;1,250\nlid;2\nring;3\n", "could mean 1.25 or 1250"),
        ("parts.csv", "part;Cycle time (AW)\nbody;1\n", 'must name a column "minutes"'),
        ("parts.csv", "part;minutes\nbody;1,2,3\n", 'minutes is "1,2,3"'),
        (
            "tools.csv",
            "tool,slots,life (km)\nb1,1,2\n",
            'Rename "life (km)" to "life_minutes" if it holds minutes',
        ),
        ("tools.csv", "tool,slots,Standzeit (m)\nb1,1,2\n", 'Rename "Standzeit (m)"'),
        ("part_tools.csv", "part,WZ\nbody,b1\nbody,b2\n", 'must name a column "tool"'),
        ("products.xls", "PK\3\4", "products.xls: this is not a whole .xlsx"),
        ("tools.csv", "tool,slots,slots\nb1,1,2\n", "appears twice"),
        ("tools.csv", SMALL["tools.csv"] + "x,99999\n", "less than or equal to 5000"),
        ("products.csv", "product,part,qty\nset.,lid,1\nset,ring,1", 'row 2: "set." would be a product'),
        ("tools.xlsx", "", "both tools.csv and tools.xlsx"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(small_folder, name, text, message):
    with pytest.raises(InputError) as refusal:
        read_plant(write_folder(small_folder, {name: text}))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "product,qty,due\nlid,1,14/01/2027\nlid,1,01/15/2027\nlid,1,02/03/2027",
            "row 4: .* the day or the month",
        ),
        ("product,qty,due\nlid,1,31.02.2027", "day is out of range"),
        ("product;qty\nlid;2,5", '"2,5": give a whole number'),
        ("product,qty,note\nlid,1,é é é".encode() + b"\nlid,1,\xe9", "row 3: this is not UTF-8"),
        (workbook(a=ROWS, b=ROWS), 'the sheets "a" and "b"'),
        (workbook(a=[ROWS[0], [date(2027, 1, 2), "lid", 1]]), "Excel has changed this value into a date"),
        (workbook(a=ROWS)[:-200], "not a whole .xlsx"),
        (workbook(a=[ROWS[0], {"XFD": 1}, *[[1]] * 400]), "Delete the cells far from the table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx"),
        ("product,qty\n" + "nut,1\n" * 9999, "row 52: the rest was not read"),
        ("product,qty,Ship by\nlid,1,14.01.2027", '"Ship by" holds dates'),
        (workbook(a=[["part", "qty", "Date", "ETA"], ["lid", 1, *[date(2027, 1, 4)] * 2]]), '"ETA" holds'),
        ("product,qty,due\nlid,1,27-01-04", "the year could be first or last"),
        (workbook(a=[ROWS[0], [1, "lid", 1, "#N/A"]]), 'row 2: due is "#N/A"'),
        ("order,part,qty\n" + "1,lid,1\n" * 4, '^orders, row 3: .* and 2 later rows .* column "line".$'),
        ("product,qty,due\nlidd,-1,32.01.2027", '(?s)no product "lidd".*due is "32.*quantity is "-1"'),
    ],
    ids=range(16),
)
def test_orders_that_cannot_be_read_for_sure_are_refused(small, content, message):
    with pytest.raises(InputError, match=message):
        orders_in(content, small)


def test_an_order_of_several_lines_may_have_merged_cells(small):
    book, content = Workbook(), io.BytesIO()
    book.active.append(["Auftrags-Nr.", "Termin", "Pos.", "Teil", "Menge"])
    book.active.append([])
    book.active.append([4711, date(2027, 1, 14), 10, "body", 1])
    book.active.append([None, None, 20, "lid", 2])
    for merged in ("D1:D2", "A3:A4", "B3:B4"):
        book.active.merge_cells(merged)
    book.save(content)
    assert orders_in(content.getvalue(), small) == (
        Order("4711/10", "body", 1, date(2027, 1, 14)),
        Order("4711/20", "lid", 2, date(2027, 1, 14)),
    )


def test_another_letter_case_makes_no_second_product_setup_or_cell(small_folder):
    tables = {
        "products.csv": "product,part,quantity\nSet,body,1\nSET,lid,2\n12.0,ring,1\n",
        "parts.csv": "part,minutes,fixture,setup\nbody,30,F1,1.0\nlid,20,F2,Flat\nring,25,F2,flat\n",
        "orders.csv": "product,quantity\nset,1\n12.0,1\n",
        "plant.toml": SMALL["plant.toml"].replace("name =", "name\xa0="),
    }
    plant = read_plant(write_folder(small_folder, tables))
    assert plant.products == {"Set": {"body": 1, "lid": 2}, "12": {"ring": 1}}
    assert [part.setup for part in plant.parts.values()] == ["1", "Flat", "Flat"]
    assert [order.product for order in read_orders(small_folder / "orders.csv", plant)] == ["Set", "12"]
    write_folder(small_folder, {"plant.toml": SMALL["plant.toml"].replace('cell = "B"', 'cell = "a"')})
    with pytest.raises(InputError, match=r'"a" would be a cell of its own\. Write it "A"'):
        read_plant(small_folder)


def test_the_plant_file_settles_what_an_export_leaves_open(small_folder):
    def plant_with(tables):
        return read_plant(
            write_folder(small_folder, {"plant.toml": f"{SMALL['plant.toml']}[tables]\n{tables}"})
        )

    export = "Order;Part;Qty;Qty Open;Prio;Datum;Promised\n1;lid;40;10;9;01/02/2027;03/04/2027"
    titles = 'orders = { quantity = "qty open", due = "Promised", priority = "" }'
    for dates, due in (("day first", date(2027, 4, 3)), ("month first", date(2027, 3, 4))):
        plant = plant_with(f'dates = "{dates}"\n{titles}')
        assert orders_in(export, plant) == (Order("1", "lid", 10, due, ordered=0),)
        assert orders_in(SAVED["British"], plant) == orders_in(SAVED["American"], plant) == CLEAN
    with pytest.raises(InputError, match=r'\[tables.orders\]: there is no column "quantiy". Did you mean'):
        orders_in(export, plant_with('orders.quantiy = "Qty"'))


def test_a_unit_tells_what_a_column_is(small_folder):
    tables = {
        "tools.csv": SMALL["tools.csv"].replace(
            "slots\nb1,1", "slots,Life (pcs),Standzeit in min\nb1,1,50,90"
        ),
        "parts.csv": SMALL["parts.csv"].replace("setup", "Setup (min)"),
    }
    plant = read_plant(write_folder(small_folder, tables))
    tool = plant.tools["b1"]
    assert (tool.life_uses, tool.life_minutes, plant.parts["ring"].setup) == (50, 90, "")


def test_a_file_past_a_limit_is_refused(small, tmp_path, monkeypatch):
    (tmp_path / "orders.csv").write_text("product,qty\n" + "lid,1\n" * 20)
    monkeypatch.setattr(cells, "MOST_ROWS", 10)
    with pytest.raises(InputError, match="more than 10 rows"):
        read_orders(tmp_path / "orders.csv", small)
    monkeypatch.setattr(files, "LARGEST_FILE", 50)
    with pytest.raises(InputError, match="which is the limit"):
        read_orders(tmp_path / "orders.csv", small)


@pytest.mark.parametrize(
    "matrix",
    [
        "Tool matrix\nPart;Description;b1;b2;l1;l2;r1;r2\n"
        "body;Body;x;X;;;;\nlid;;0;-;1;1\nring;;;;;;✓;x\nTotal;;1;1;1;1;1;1",
        "Teil;b1;b2;l1;l2;r1;r2\nbody;1,0;1,0;0,0;0,0\nlid;0.00;FALSCH;WAHR;1.00\nring;;;;;1;1",
        ",body,lid,ring\nb1,1,0,0\nb2,1,0,0\nl1,0,1,0\nl2,0,1,0\nr1,0,0,1\nr2,0,0,1\n",
        "No.,Part,b1,b2,l1,l2,r1,r2,Remarks\n1,body,x,x,,,,,new\n2,lid,,,x,x\n3,ring,,,,,x,x,see 12",
        "b1,b2,l1,l2,r1,r2,part\nx,x,,,,,body\n,,x,x,,,lid\n,,,,x,x,ring",
    ],
)
def test_a_matrix_stands_for_the_long_table(small, small_folder, matrix):
    assert read_plant(write_folder(small_folder, {"part_tools.csv": matrix})).tool_uses == small.tool_uses


@pytest.mark.parametrize("mark", ["x", "2.5"])
def test_a_misspelt_column_of_a_matrix_does_not_pass_for_an_extra_one(small_folder, mark):
    matrix = f"part,b1,l1,r1,rr2\nbody,x\nlid,,x\nring,,,x,{mark}"
    with pytest.raises(InputError, match='row 4: there is no tool "rr2"'):
        read_plant(write_folder(small_folder, {"part_tools.csv": matrix}))


@pytest.mark.parametrize("broken", [["tools.csv"], ["parts.csv"], ["tools.csv", "parts.csv"]])
@pytest.mark.parametrize("matrix", ["part,b1,b2\nbody,x,x\nlid,x\nring,x", "tool,body,lid,ring\nb1,x,x,x"])
def test_a_matrix_is_not_blamed_for_a_list_that_cannot_be_read(small_folder, broken, matrix):
    with pytest.raises(InputError) as refusal:
        read_plant(write_folder(small_folder, dict.fromkeys(broken, "nonsense") | {"part_tools.csv": matrix}))
    assert [line.partition(":")[0].rpartition("/")[2] for line in str(refusal.value).split("\n")] == broken


def test_a_plant_of_workbooks_keeps_its_zeros_and_takes_minutes_from_a_matrix(small_folder):
    for name in ("tools", "part_tools"):
        (small_folder / f"{name}.csv").unlink()
    (small_folder / "Tools.XLSX").write_bytes(workbook(a=[["Tool", "Slots"], ["007", 1], [12, 3]]))
    rows = [["part", "007", 12], ["body", 2.5, None], ["lid", "x", 4], ["ring", None, 1]]
    (small_folder / "part_tools.xlsx").write_bytes(workbook(a=rows))
    uses = [(use.tool, use.cutting_minutes) for use in read_plant(small_folder).tool_uses]
    assert uses == [("007", 2.5), ("007", None), ("12", 4), ("12", 1)]
    (small_folder / "part_tools.xlsx").write_bytes(workbook(a=[["part", "tool"], ["body", 7]]))
    with pytest.raises(InputError, match=r'no tool "7"\. If it is "007"'):
        read_plant(small_folder)


def test_breakdowns_take_the_usual_times(small, tmp_path):
    tables = {
        "orders.csv": "product,qty,due\nlid,1,2027-01-14",
        "breakdowns.csv": "Machine;From;To\na1;14.01.2027 08:30;1/14/2027 1:05 PM",
    }
    (found,) = read_scenario(write_folder(tmp_path, tables), small).breakdowns
    assert (found.machine, f"{small.calendar.moment(found.start):%F %R}", found.end - found.start) == (
        "A1",
        "2027-01-14 08:30",
        275,
    )


ALL_TABLES = SMALL | {
    "orders.csv": "product,quantity,due\nset,1,2027-01-04\n",
    "products.csv": "product,part,quantity\nset,lid,2\n",
    "stock.csv": "part,quantity\nlid,1\n",
    "magazines.csv": "machine,tool,pocket\nA1,b2,1\n",
    "breakdowns.csv": "machine,start,end\nA1,2027-01-04 08:00,2027-01-04 09:00\n",
}
PIECES = [
    *',;\t"\n\r -./:=#0179é\xa0\0²٣',
    "lid",
    "b1",
    "A1",
    "sep=",
    "1e999",
    "nan",
    "9" * 30,
    "31/12/9999",
    " 24:61",
    "Jan",
]


@settings(seeded, max_examples=600)
@given(
    st.sampled_from(sorted(ALL_TABLES)),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 12),
            st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3),
        ),
        max_size=5,
    ),
)
def test_no_damage_to_any_file_ends_in_a_traceback(tmp_path, name, edits):
    content = ALL_TABLES[name].encode()
    for share, cut, piece in edits:
        content = content[: (at := int(share * len(content)))] + piece + content[at + cut :]
    (write_folder(tmp_path, ALL_TABLES) / name).write_bytes(content)
    try:
        plant = read_plant(tmp_path)
        read_scenario(tmp_path, plant), read_stock(tmp_path / "stock.csv", plant)
        outcome = str(tmp_path / str(len(read_magazines(tmp_path / "magazines.csv", plant))))
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(tmp_path))


@seeded
@given(st.data())
def test_no_damage_to_a_workbook_ends_in_a_traceback(small, data):
    source, damaged = zipfile.ZipFile(io.BytesIO(SAVED["a workbook"])), io.BytesIO()
    victim = data.draw(
        st.sampled_from(
            [name for name in source.namelist() if name.startswith("xl/") and "theme" not in name]
        )
    )
    with zipfile.ZipFile(damaged, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            at = data.draw(st.integers(0, len(content))) if name == victim else len(content)
            piece = data.draw(st.sampled_from([b"", b"9999999", b"-", b"<", b"Z"])) * (name == victim)
            archive.writestr(name, content[:at] + piece + content[at + 1 :])
    try:
        outcome = f"orders {len(orders_in(damaged.getvalue(), small))}"
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("orders")
