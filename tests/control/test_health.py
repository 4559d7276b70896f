import pytest

from fmsctl.control.state.health import DOWN, Health, Sign, next_health


@pytest.mark.parametrize("health", Health)
def test_a_device_that_shows_nothing_wrong_works_and_its_own_report_of_a_breakdown_is_believed(health):
    assert next_health(health, Sign.NONE) is Health.WORKING
    assert next_health(health, Sign.REPORTS_DOWN) is Health.BROKEN


@pytest.mark.parametrize("health", Health)
def test_losing_the_link_neither_begins_nor_ends_a_breakdown_until_it_has_lasted(health):
    lost = next_health(health, Sign.NO_LINK)
    assert (lost in DOWN, next_health(lost, Sign.LASTED) in DOWN) == (health in DOWN, True)
