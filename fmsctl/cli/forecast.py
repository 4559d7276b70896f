"""`fmsctl forecast`: when the daemon's orders will be finished."""

from pathlib import Path

from pydantic import TypeAdapter

from fmsctl.cli.tables import finish_text, show, table
from fmsctl.control.state.model import State
from fmsctl.planning.methods import Method
from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.journal import read_journal
from fmsctl.supervisor.last_good import plant_in_use
from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.settings import read_settings
from fmsctl.twin.studies.forecast import Forecast, forecast

RUN_DAYS = 30  # Later finishing dates are estimated.


def live_state(file: Path, folder: Path | None = None) -> tuple[State, float, Method]:
    """The state, the time now and the method. It reads the journal, so the daemon need not be running."""
    settings = read_settings(file)
    with read_journal(settings.state_dir) as journal:
        state, now = journal.recover(read_plant(folder) if folder else plant_in_use(settings))
    return state, max(now, settings.clock.clock(state.plant.calendar).now()), settings.solver.chosen


def run_forecast(file: Path, *, as_json: bool) -> None:
    configure_logs("critical")
    result = forecast(*live_state(file), RUN_DAYS)
    if as_json:
        print(TypeAdapter(Forecast).dump_json(result).decode())
        return
    rows = [
        (
            o.id,
            o.product,
            o.quantity,
            f"{o.due:%a %d %b}",
            finish_text(o.finish, estimated=o.estimated),
            o.status.replace("_", " "),
        )
        for o in result.orders
    ]
    late, at_risk = (sum(order.status == status for order in result.orders) for status in ("late", "at_risk"))
    show(
        f"As of {result.made:%a %d %b %H:%M}: {len(rows)} open orders, {late} late and {at_risk} at risk.",
        table(["Order", "Product", "Open>", "Due", "Finished", "Status"], rows),
    )
