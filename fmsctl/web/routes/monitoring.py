"""For monitoring. These need no login."""

import asyncio
from collections.abc import Iterator, Mapping
from typing import Any

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from pydantic import BaseModel

from fmsctl.web.desk import Desk
from fmsctl.web.routing import TheDesk
from fmsctl.web.state_view import state_view

STALLED_SECONDS = 10

public = APIRouter(tags=["monitoring"])


class Health(BaseModel):
    healthy: bool
    offline: list[str]
    faults: list[str]


@public.get("/healthz", responses={503: {"model": Health}})
async def health(desk: TheDesk, response: Response) -> Health:
    """200 while the control loop turns, the journal is whole, no work stalls, and every device is linked."""
    found = _health(desk)
    response.status_code = 200 if found.healthy else 503
    return found


@public.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(desk: TheDesk) -> Response:
    """For Prometheus."""
    registry = CollectorRegistry()
    registry.register(_Collector(desk))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _health(desk: Desk) -> Health:
    devices, supervisor = desk.state.devices, desk.supervisor
    offline = [
        name for name in desk.state.layout if devices[name].offline and not devices[name].out_of_service
    ]
    faults = [supervisor.storage_fault] if supervisor.storage_fault else []
    faults += [alarm.text for alarm in supervisor.own_alarms() if alarm.cause == "stalled"]
    faults += [desk.state.lost_journal] if desk.state.lost_journal else []
    if asyncio.get_running_loop().time() - supervisor.turned_at > STALLED_SECONDS:
        faults.append("the control loop has stopped")
    return Health(healthy=not (offline or faults), offline=offline, faults=faults)


class _Collector:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def collect(self) -> Iterator[Metric]:
        desk, view = self._desk, state_view(self._desk)
        supervisor, products = desk.supervisor, view.products.items()
        yield _gauge("healthy", "1 while /healthz answers 200.", {(): _health(desk).healthy})
        yield _gauge(
            "journal_writable", "0 while the disk is full or failing.", {(): not supervisor.storage_fault}
        )
        yield _gauge("mode", "1 for the current mode.", {(view.mode,): 1}, "mode")
        yield _gauge("on_shift", "1 in working time.", {(): view.time >= view.day_starts})
        statuses = {(name, device.status): 1 for name, device in view.devices.items()}
        yield _gauge("device_status", "1 for each device's status.", statuses, "device", "status")
        doing = {(name, m.wait.cause if m.wait else "cutting"): 1 for name, m in view.machines.items()}
        yield _gauge("machine_activity", "1 for cutting, or for why it waits.", doing, "machine", "activity")
        seen = sum(bool(alarm.acknowledged_by) for alarm in view.alarms)
        yield _gauge(
            "alarms", "Active alarms.", {("yes",): seen, ("no",): len(view.alarms) - seen}, "acknowledged"
        )
        yield _gauge(
            "commands_in_doubt", "Commands whose outcome an operator must report.", {(): len(view.questions)}
        )
        yield _gauge(
            "products_due", "Products due by the day's end.", {(n,): p.owed for n, p in products}, "product"
        )
        yield _gauge(
            "products_complete",
            "Due products that are complete.",
            {(n,): p.complete for n, p in products},
            "product",
        )
        short = sum(view.shortfall.backlog.values()) if view.shortfall else 0
        yield _gauge("products_short", "Due products that the plan does not finish.", {(): short})
        yield _gauge(
            "stock_parts", "Finished parts in stock.", {(part,): n for part, n in view.stock.items()}, "part"
        )
        yield CounterMetricFamily("fmsctl_commands", "All commands ever issued.", desk.state.last_command_id)
        yield CounterMetricFamily("fmsctl_events", "Events recorded since the start.", supervisor.changes)


def _gauge(name: str, meaning: str, values: Mapping[Any, float], *labels: str) -> Metric:
    gauge = GaugeMetricFamily(f"fmsctl_{name}", meaning, labels=labels)
    for key, value in values.items():
        gauge.add_metric(list(map(str, key)), float(value))
    return gauge
