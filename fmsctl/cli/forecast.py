"""`fmsctl forecast`: when the daemon's orders will be finished."""

from pathlib import Path

from pydantic import TypeAdapter

from fmsctl.cli.tables import show, table
from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.journal import read_journal
from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.settings import read_settings
from fmsctl.twin.studies.forecast import Forecast, forecast


def run_forecast(file: Path, *, as_json: bool) -> None:
    """From the journal, so the daemon is not disturbed, and need not even run."""
    configure_logs("critical")
    settings = read_settings(file)
    with read_journal(settings.state_dir) as journal:
        state, now = journal.recover(read_plant(settings.plant))
    result = forecast(
        state, max(now, settings.clock.clock(state.plant.calendar).now()), settings.solver.chosen
    )
    if as_json:
        print(TypeAdapter(Forecast).dump_json(result).decode())
        return
    beyond = f"after {result.until:%a %d %b}"
    rows = [
        (
            o.id,
            o.product,
            o.quantity,
            f"{o.due:%a %d %b}",
            f"{o.finish:%a %d %b %H:%M}" if o.finish else beyond,
            o.status.replace("_", " "),
        )
        for o in result.orders
    ]
    late, at_risk = (sum(order.status == status for order in result.orders) for status in ("late", "at_risk"))
    show(
        f"As of {result.made:%a %d %b %H:%M}: {len(rows)} firm orders, {late} late and {at_risk} at risk.",
        table(["Order", "Product", "Open>", "Due", "Finished", "Status"], rows),
    )
