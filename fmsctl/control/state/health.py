"""A device's health, as one table. A short trouble changes no plan; one that lasts is a breakdown."""

from enum import Enum, StrEnum, auto


class Health(StrEnum):
    WORKING = "working"
    NO_LINK = "no_link"  # For a short time so far.
    STUCK = "stuck"  # Its command is overdue or in doubt, or it is held, for a short time so far.
    BROKEN = "broken"  # By its own report.
    LONG_NO_LINK = "long_no_link"  # Or it was down already when the link was lost.
    LONG_STUCK = "long_stuck"
    REFUSING = "refusing"  # It has refused its work again and again.


class Sign(Enum):
    """What a device shows. If several of the first three are true, the earliest in this list counts."""

    NO_LINK = auto()
    REPORTS_DOWN = auto()
    STUCK = auto()
    NONE = auto()
    LASTED = auto()  # Its trouble has gone on for too long.


# These count as a breakdown, though the device has not said so.
WRITTEN_OFF = frozenset({Health.LONG_NO_LINK, Health.LONG_STUCK, Health.REFUSING})
DOWN = WRITTEN_OFF | {Health.BROKEN}

_RECENT = {Sign.NO_LINK: Health.NO_LINK, Sign.STUCK: Health.STUCK}
_LONG = {Sign.NO_LINK: Health.LONG_NO_LINK, Sign.STUCK: Health.LONG_STUCK}
_ALWAYS = {Sign.NONE: Health.WORKING, Sign.REPORTS_DOWN: Health.BROKEN}
# A sign that is not listed leaves the health as it is.
TRANSITIONS: dict[Health, dict[Sign, Health]] = {
    Health.WORKING: _ALWAYS | _RECENT | {Sign.LASTED: Health.REFUSING},
    Health.NO_LINK: _ALWAYS | _RECENT | {Sign.LASTED: Health.LONG_NO_LINK},
    Health.STUCK: _ALWAYS | _RECENT | {Sign.LASTED: Health.LONG_STUCK},
    Health.BROKEN: _ALWAYS | {Sign.NO_LINK: Health.LONG_NO_LINK, Sign.STUCK: Health.STUCK},
    Health.LONG_NO_LINK: _ALWAYS | _LONG,
    Health.LONG_STUCK: _ALWAYS | _LONG,
    Health.REFUSING: _ALWAYS | _LONG,
}


def next_health(health: Health, sign: Sign) -> Health:
    return TRANSITIONS[health].get(sign, health)
