from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmsctl.plant.calendar import WEEK, Calendar
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import read_plant
from tests.plants import SMALL

EVERY_DAY = Calendar(working_days=WEEK)
FRIDAY, SATURDAY, MONDAY, TUESDAY = (date(2027, 1, n) for n in (8, 9, 11, 12))


@pytest.mark.parametrize(("day", "hours"), [(date(2027, 3, 27), 7), (date(2027, 10, 30), 9), (FRIDAY, 8)])
def test_the_night_shift_follows_the_clock_changes(day, hours):
    start, end = EVERY_DAY.span(day)
    assert (end - EVERY_DAY.shift_start(day, 2), end - start) == (60 * hours, 60 * (16 + hours))
    assert EVERY_DAY.span(EVERY_DAY.day_after(day))[0] == end
    assert (EVERY_DAY.day_at(end - 1), EVERY_DAY.moment(end).hour) == (day, 6)


def test_holidays_are_skipped_and_extra_shifts_are_worked_but_not_counted_ahead():
    calendar = Calendar(shifts=2, holidays=[MONDAY], extra_shifts={SATURDAY: 1, FRIDAY: 1})
    assert [calendar.shifts_on(day) for day in (FRIDAY, SATURDAY, MONDAY, TUESDAY)] == [3, 1, 0, 2]
    assert (calendar.day_after(FRIDAY), calendar.day_after(SATURDAY)) == (SATURDAY, TUESDAY)
    assert calendar.regular_day_after(FRIDAY) == TUESDAY
    assert calendar.working_minutes(calendar.span(FRIDAY)[0], calendar.span(TUESDAY)[1]) == 6 * 480


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 400 * 1440), st.integers(1, 20_000), st.integers(1, 3))
def test_working_minutes_and_after_working_undo_each_other(offset, minutes, shifts):
    calendar = Calendar(shifts=shifts, working_days=WEEK[2:], holidays=[FRIDAY])
    start = calendar.minute(datetime(2027, 1, 1)) + offset
    assert calendar.working_minutes(start, calendar.after_working(start, minutes)) == minutes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('holidays = [2027-01-06, "2027-04-25"]\nextra_shifts = { 2027-01-09 = 2 }', None),
        ('holidays = ["6/1/2027"]', "write it like 2027-01-04"),
        ("holidays = [2027-01-06T08:00:00]", "holidays"),
        ("extra_shifts = { 2027-01-08 = 1 }", "2027-01-08 has more than 24 hours"),
    ],
)
def test_the_calendar_is_read_from_the_plant_file(small_folder, text, message):
    (small_folder / "plant.toml").write_text(f"{SMALL['plant.toml']}\n[calendar]\n{text}\n")
    if message:
        with pytest.raises(InputError, match=message):
            read_plant(small_folder)
    else:
        calendar = read_plant(small_folder).calendar
        assert [calendar.shifts_on(day) for day in (date(2027, 1, 6), SATURDAY)] == [0, 2]
