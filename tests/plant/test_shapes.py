"""Reading operations, stations, pallets and attended hours, and what is said of bad ones."""

from datetime import date, datetime

import pytest

from fmsctl.devices.layout import devices_of
from fmsctl.plant.calendar import Calendar
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import read_plant
from fmsctl.plant.reading.holdings import read_stock
from tests.plants import SMALL, pallet_system, write_folder

LOAD = {"id": "L1", "kind": "load"}
PARTS = "part,operation,minutes,fixture,machines,then\n"
MANAGED = {"machines": [{"id": "M1", "magazine_slots": 9}], "tools": "tool,slots\nmill,1\ndrill,1\n"}


def test_operations_go_by_their_numbers_and_a_lone_one_keeps_the_name_of_its_part(tmp_path):
    rows = "hub,100,5,first,,\ncap,10,5,first,,\nHUB,0020,5,second,,\n"
    plant = pallet_system(tmp_path, parts=PARTS + rows)
    assert plant.routes == {"hub": ("hub/0020", "hub/100"), "cap": ("cap",)}
    assert plant.operations_for([("hub", 2)]) == {"hub/0020": 2, "hub/100": 2}
    assert [plant.program(name) for name in plant.operations] == ["hub-0020", "hub-100", "cap"]


def test_a_row_of_tools_holds_for_the_operation_that_it_names_or_else_for_all(tmp_path):
    plant = pallet_system(tmp_path, uses="part,Op,tool\nhub,,mill\nhub,020,drill\n", **MANAGED)
    assert plant.needs == {"hub/10": {"mill"}, "hub/20": {"mill", "drill"}}


def test_work_in_progress_counts_for_the_operations_that_it_has_had(tmp_path):
    plant = pallet_system(tmp_path)
    (file := tmp_path / "stock.csv").write_text("part,operation,quantity\nhub,,1\nhub,20,2\nhub,10,4\n")
    assert read_stock(file, plant) == {"hub": 3, "hub/10": 4}
    assert plant.operations_done(read_stock(file, plant)) == {"hub/10": 7, "hub/20": 3}
    file.write_text("part,operation,quantity\nhub,30,1\n")
    with pytest.raises(InputError, match=r'row 2: the part "hub" has no operation 30, only 10, 20'):
        read_stock(file, plant)


def test_machines_are_named_by_id_or_group_even_with_a_space_in_the_name(tmp_path):
    machines = [{"id": "DMG 1"}, {"id": "H1", "group": "HMC"}, {"id": "H2", "group": "HMC"}]
    rows = 'a,,5,first,hmc,\nb,,5,first,"DMG 1, H2",\nc,,5,first,H1 H2,\n'
    plant = pallet_system(tmp_path, machines=machines, parts=PARTS + rows)
    assert plant.allowed_machines == {"a": {"H1", "H2"}, "b": {"DMG 1", "H2"}, "c": {"H1", "H2"}}


def test_a_cell_with_one_machine_has_four_devices_and_needs_no_tool_tables(tmp_path):
    assert list(devices_of(pallet_system(tmp_path))) == ["M1", "cart-main", "L1", "rack"]


def test_a_plant_that_lists_no_stations_has_torinos(small):
    assert list(small.stations) == ["load-A", "load-B", "setup", "wash", "measure"]
    assert [str(visit) for visit in small.visits["body"]] == ["wash", "measure"]


def test_a_column_that_release_1_ignored_is_still_no_reason_to_refuse_a_folder(tmp_path, caplog):
    parts = "part,minutes,fixture,Machine,Operation\nbody,30,F1,old,mill\nlid,20,F2,,\nring,25,F2,,turn\n"
    plant = read_plant(write_folder(tmp_path, SMALL | {"parts.csv": parts}))
    assert list(plant.operations) == ["body", "lid", "ring"]
    assert 'there is no column "machines". Rename "Machine"' in caplog.text


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (
            {"parts": PARTS + "hub,10,5,frist,,\n"},
            'for hub, there is no fixture "frist". Did you mean "first".*pallets.csv',
        ),
        (
            {"parts": PARTS + "hub,10,5,first,M2,\n"},
            'row 2: machines: there is no machine or group "M2".*leave it blank',
        ),
        (
            {"parts": PARTS + "hub,10,5,first,,wash\n"},
            'row 2: then: there is no station of the kind "wash". Add one',
        ),
        ({"parts": PARTS + "hub,10,5,first,,load\n"}, 'row 2: then: .*Remove "load"'),
        ({"parts": PARTS + "hub,10,5,first,,wash/0\n"}, "row 2: then: .*write wash/5"),
        (
            {"parts": PARTS + "hub,10,5,first,,\nhub,010,5,first,,\n"},
            "row 3: operation 010 .* twice, first in row 2",
        ),
        (
            {"parts": PARTS + "hub,10,5,first,,\nhub,,5,first,,\n"},
            "row 3: .* needs a whole number as its operation",
        ),
        (
            {"parts": PARTS + "hub,,5,first,,\nhub,,5,first,,\n"},
            'row 3: .* twice.* number them in a column "operation"',
        ),
        (
            {"parts": PARTS + "a,1,5,first,,\na,2,5,first,,\na/2,,5,first,,\n"},
            'row 3: .*known as "a/2".*Rename',
        ),
        (
            {"pallets": "pallet,face,fixture\nT1,1,first\nT1,3,second\n"},
            "row 3: .*has face 3, but no face 2. Number",
        ),
        (
            {"pallets": "pallet,fixture\nT1,first\nt1,first\nT2,second\n"},
            'row 3: the pallet "T1" is named twice',
        ),
        (
            {"pallets": "pallet,fixture\nF-1,first\n", "fixtures": {"F": 1}},
            r"row 2: .*named twice: \[fixtures\]",
        ),
        (
            {"uses": "part,operation,tool\nhub,10,mill\n", **MANAGED},
            'row 3: operation 20 of "hub" has no tools',
        ),
        (
            {"uses": "part,operation,tool\nhub,,mill\nhub,2,mill\n", **MANAGED},
            "row 3: .*no operation 2, only 10, 20",
        ),
        ({"stations": []}, 'no station can load a pallet. Add one.*kind = "load"'),
        ({"stations": [LOAD, LOAD]}, 'the station "L1" is listed twice'),
        (
            {"stations": [LOAD, {"id": "M1", "kind": "wash"}]},
            '"M1" is the name of the wash. Rename the machine',
        ),
        (
            {"stations": [LOAD, {"id": "rack", "kind": "wash"}]},
            '"rack" is the name of the rack. Rename the station',
        ),
        ({"stations": [LOAD, {"id": "D", "kind": "deburr"}]}, '"D" has no time. Give it minutes'),
        ({"stations": [LOAD, {"id": "D", "kind": "cut"}]}, "Choose another word"),
        ({"stations": [LOAD | {"cell": "mian"}]}, 'there is no cell "mian". Did you mean "main"'),
        ({"minutes": {"unlaod": 2}}, 'no setting "minutes.unlaod". Did you mean "minutes.unload"'),
        ({"machines": [{"id": "M1", "pallets": 4}]}, "machines.1.pallets"),
        ({"calendar": {"attended": {"hours": ["6-14"]}}}, 'Write it like "06:00-14:30"'),
        ({"calendar": {"attended": {"days": ["Sun"]}}}, "lie outside the shifts, so nobody could load"),
    ],
)
def test_bad_input_is_named_with_its_row_and_its_remedy(tmp_path, shape, message):
    with pytest.raises(InputError, match=message):
        devices_of(pallet_system(tmp_path, **shape))


def spans(calendar, start, count):
    found = calendar.attended_spans(calendar.minute(datetime.fromisoformat(start)))
    return ["-".join(f"{calendar.moment(at):%a %H:%M}" for at in next(found)) for _ in range(count)]


def test_attended_hours_skip_weekends_and_holidays_and_may_pass_midnight():
    attended = {"days": ["Thu", "Fri", "Mon"], "hours": ["22:00-02:00", "08:00-12:00", "11:00-13:00"]}
    calendar = Calendar(attended=attended, holidays=[date(2027, 1, 8)])
    assert spans(calendar, "2027-01-07 12:00", 3) == [
        "Thu 08:00-Thu 13:00",
        "Thu 22:00-Fri 02:00",
        "Mon 08:00-Mon 13:00",
    ]
    thursday = calendar.minute(datetime(2027, 1, 7, 12))
    assert f"{calendar.moment(calendar.after_attended(thursday, 6 * 60)):%a %H:%M}" == "Mon 09:00"


def test_attended_hours_follow_the_clock_on_the_wall_when_it_changes():
    calendar = Calendar(working_days=["Sat", "Sun"], attended={"hours": ["22:00-05:00"]})
    assert calendar.attended_minutes(*calendar.span(date(2027, 3, 27))) == 6 * 60
