"""The two ways in which the simulated floor refuses a command."""


class FoulError(Exception):
    """The controller asked for something impossible."""


class NotNowError(Exception):
    """A refusal that the controller could not have foreseen, such as from a machine that has just stopped."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise FoulError(complaint)
