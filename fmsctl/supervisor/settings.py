"""The daemon's settings: a TOML file, overridden by `FMSCTL_…` variables."""

import os
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from fmsctl.control.recovery.timeouts import Timeouts
from fmsctl.planning.methods import Method, MethodName
from fmsctl.planning.paper.chain import CellLoading, MachineLoading
from fmsctl.plant.calendar import Calendar, checked_hours, minutes_of_the_day
from fmsctl.plant.errors import InputError, explain, unknown
from fmsctl.plant.fields import Moment, Section
from fmsctl.plant.reading.files import read_toml, table_in
from fmsctl.plant.reading.folder import TORINO
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.link import Timing
from fmsctl.supervisor.logs import configure_logs

PREFIX, NESTING = "FMSCTL_", "__"
ALL = "*"  # Of devices.

Topic = Literal["down", "question", "run_dry", "order_at_risk", "service"]  # Of a message.
Model = TypeVar("Model", bound=BaseModel)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


class HttpSettings(Section):
    host: str = "127.0.0.1"
    port: int = Field(8080, ge=0, le=0xFFFF)
    tls_certificate: Path | None = None
    tls_private_key: Path | None = None
    allow_plain: bool = False
    login_hours: float = Field(12, gt=0, le=24 * 365)

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if bool(self.tls_certificate) != bool(self.tls_private_key):
            raise ValueError("tls_certificate and tls_private_key go together")
        if not (is_loopback(self.host) or self.tls_certificate or self.allow_plain):
            raise ValueError(
                "beyond loopback, passwords need TLS. Give tls_certificate and tls_private_key, "
                "or allow_plain = true behind a proxy that has it"
            )
        return self


class ClockSettings(Section):
    """Left out, plant time is real time. Mock PLCs and the daemon share theirs through these."""

    real_instant: AwareDatetime | None = None  # Left out: when the daemon starts.
    plant_instant: Moment | None = None
    speed: PositiveFloat = 1

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.plant_instant is None and (self.real_instant or self.speed != 1):
            raise ValueError("speed and real_instant need a plant_instant")
        return self

    def clock(self, calendar: Calendar) -> Clock:
        if self.plant_instant is None:
            return Clock()
        real_seconds = self.real_instant.timestamp() if self.real_instant else None
        return Clock(
            real_seconds=real_seconds, plant_minute=calendar.minute(self.plant_instant), speed=self.speed
        )


class SolverSettings(Section):
    time_limit_seconds: PositiveFloat = 10
    method: MethodName = "optimal"
    cell_loading: CellLoading = Method.cell_loading  # These two are for the method `paper`.
    machine_loading: MachineLoading = Method.machine_loading

    @model_validator(mode="after")
    def _only_for_the_paper(self) -> Self:
        if self.method != "paper" and self.chosen != Method(self.method):
            raise ValueError('cell_loading and machine_loading are options of method = "paper". Set that too')
        return self

    @property
    def chosen(self) -> Method:
        return Method(self.method, self.cell_loading, self.machine_loading)


class TimeoutSettings(Section):
    breakdown_minutes: PositiveFloat = Timeouts.breakdown
    overdue_minutes: PositiveFloat = Timeouts.overdue

    def at_speed(self, speed: float) -> Timeouts:
        """Links work in real seconds, however fast plant time runs."""
        least = (Timing.stale + Timing.sweep) * speed / 60
        return Timeouts(max(self.breakdown_minutes, least), max(self.overdue_minutes, least), least)


class NotificationSettings(Section):
    quiet_hours: Annotated[tuple[str, ...], AfterValidator(checked_hours)] = ()
    wake_for: tuple[Topic, ...] = ()  # These are sent in quiet hours too.
    run_dry_minutes: PositiveFloat = 60

    def holds_back(self, topic: Topic, moment: datetime) -> bool:
        minute, day = 60 * moment.hour + moment.minute, 24 * 60
        spans = map(minutes_of_the_day, self.quiet_hours)
        return topic not in self.wake_for and any(
            (minute - start) % day < end - start for start, end in spans
        )


class LogSettings(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"

    def configure(self) -> None:
        configure_logs(self.level, as_json=self.format == "json")


class LinkSettings(Section):
    """One connection. Every other key is an option of its driver."""

    model_config = ConfigDict(extra="allow")

    driver: str
    devices: list[str] | None = Field(None, min_length=1)  # Left out: all that no other link names.


class OptionalSignals(Section):
    """Each lists devices, kinds of device, or "*"."""

    presence: tuple[str, ...] = ()
    fault_code: tuple[str, ...] = ()
    withdraw: tuple[str, ...] = ()


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_nested_delimiter=NESTING, extra="forbid", frozen=True
    )

    plant: Path = TORINO
    orders: Path | None = None  # Left out: the plant's orders.csv.
    inbox: Path | None = None  # A folder to take order files from.
    outbox: Path | None = None  # A folder to write progress to.
    count_stock: bool = True  # Whether a first start takes the plant's stock.csv as its stock.
    state_dir: Path
    keep_days: int = Field(400, ge=1, le=36_500)  # The journal and the history reach back so far.
    shadow: bool = False  # Write only to the devices that have been handed over.
    approve_retooling: bool = False
    patience: TimeoutSettings = TimeoutSettings()
    http: HttpSettings = HttpSettings()
    clock: ClockSettings = ClockSettings()
    solver: SolverSettings = SolverSettings()
    log: LogSettings = LogSettings()
    notify: tuple[SecretStr, ...] = ()  # Apprise URLs.
    notifications: NotificationSettings = NotificationSettings()
    without_plc: tuple[
        str, ...
    ] = ()  # People do their work, from the console. "*" is all that no link commands.
    optional_signals: OptionalSignals = OptionalSignals()
    fault_texts: dict[str, dict[int, str]] = Field(default_factory=dict)  # By device or kind, and by code.
    links: dict[str, LinkSettings] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_devices(self) -> Self:
        if not (self.links or self.without_plc):
            raise ValueError("links is missing. Add a link for the PLCs, or name the devices in without_plc")
        if self.inbox and self.inbox == self.outbox:
            raise ValueError("inbox and outbox are the same folder. Give each its own")
        return self

    @property
    def orders_file(self) -> Path:
        return self.orders or table_in(self.plant, "orders")

    @field_validator("plant", "orders", "inbox", "outbox", "state_dir", mode="before")
    @classmethod
    def _not_blank(cls, path: object) -> object:
        if path == "":
            raise ValueError('name a path, or "." for the folder of the settings')
        return path

    @field_validator("notify", mode="before")
    @classmethod
    def _as_a_list(cls, urls: object) -> object:
        """A refusal would repeat the URL, with its password."""
        return [urls] if isinstance(urls, str) else urls

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def read_settings(path: Path, folder: Path | None = None) -> Settings:
    """Relative paths start at the `folder`, which by default is that of the file."""
    known = [PREFIX + name.upper() for name in Settings.model_fields]
    variables = sorted(name for name in os.environ if name.upper().startswith(PREFIX))
    for name in variables:
        if name.upper().partition(NESTING)[0] not in known:
            raise InputError(
                f"environment: {unknown('setting', name, known)} Nested keys are joined by {NESTING}."
            )
    where = f"{path} with {', '.join(variables)}" if variables else str(path)
    values = read_toml(path)
    # BaseSettings would take such a key as an instruction to itself.
    if private := [key for key in values if key.startswith("_")]:
        raise InputError(f"{path}: {unknown('setting', private[0], Settings.model_fields)}")
    try:
        return _rooted(Settings(**values), folder or path.parent)
    except ValidationError as error:
        raise InputError(explain(error, Settings, where)) from None
    except SettingsError as error:
        raise InputError(f"{where}: {error}. Give a table or a list as JSON.") from None


def _rooted(table: Model, folder: Path) -> Model:
    paths = {key: folder / value for key, value in table if isinstance(value, Path)}
    inner = {key: _rooted(value, folder) for key, value in table if isinstance(value, Section)}
    return table.model_copy(update=paths | inner)
