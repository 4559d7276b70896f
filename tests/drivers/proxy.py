"""A loopback proxy that knows the steps of the handshake, and can spoil the connection at any of them."""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from enum import StrEnum

MOST_STEPS_LATE = 60  # Of all devices: an overtaken write arrives by then, even if its own device is quiet.


class Step(StrEnum):
    ARGUMENTS = "the arguments"
    ARGUMENTS_REPLY = "the reply to the arguments"
    SEQUENCE = "the sequence"
    SEQUENCE_REPLY = "the reply to the sequence"
    ACCEPTED = "the read that shows accepted"
    DONE = "the read that shows done"


class Fault(StrEnum):
    CUT = "cut"  # The frame is lost, and both ends are told.
    FREEZE = "freeze"  # Nothing more passes either way, and neither end is told.
    DELAY = "delay"  # The frame, and all behind it, arrive after the time-out.
    OVERTAKE = "overtake"  # A write arrives among the frames of a later connection.


REPLY_TO = {Step.ARGUMENTS: Step.ARGUMENTS_REPLY, Step.SEQUENCE: Step.SEQUENCE_REPLY}


@dataclass(eq=False)
class _Connection:
    client: asyncio.StreamWriter
    server: asyncio.StreamWriter
    asked: dict = field(default_factory=dict)  # By key: the request, its device, and its step if it is one.
    late: dict = field(default_factory=dict)  # By key: a future for the reply to a late write.
    frozen: bool = False

    def cut(self):
        self.client.transport.abort()
        self.server.transport.abort()
        for confirmed in self.late.values():
            if not confirmed.done():
                confirmed.set_result(False)
        self.late.clear()


@dataclass(eq=False)
class _Overtaken:
    device: str
    writes_left: int  # How many writes to its device go before it.
    steps_left: int = MOST_STEPS_LATE
    released: asyncio.Event = field(default_factory=asyncio.Event)
    arrived: asyncio.Event = field(default_factory=asyncio.Event)


class Proxy:
    def __init__(self, wire, saboteur, draw, delay_seconds):
        """The saboteur chooses the fault, if any, for each step that comes by."""
        self.connections = 0
        self.held = 0  # Frames that are still to arrive late.
        self._wire, self._saboteur, self._draw, self._delay_seconds = wire, saboteur, draw, delay_seconds
        self._unseen = {}  # By device: the number last written, and the counters that have yet to show it.
        self._overtaken = []

    @asynccontextmanager
    async def before(self, server_port):
        """Listens on loopback, and yields the port."""
        accepted = asyncio.Queue()

        async def accept():
            async with asyncio.TaskGroup() as tasks:
                while True:
                    tasks.create_task(self._join(*await accepted.get(), server_port))

        listener = await asyncio.start_server(lambda *ends: accepted.put_nowait(ends), "127.0.0.1", 0)
        async with listener, asyncio.TaskGroup() as tasks:
            accepting = tasks.create_task(accept())
            try:
                yield listener.sockets[0].getsockname()[1]
            finally:
                accepting.cancel()
                while not accepted.empty():
                    accepted.get_nowait()[1].transport.abort()

    async def _join(self, requests, client, server_port):
        try:
            replies, server = await asyncio.open_connection("127.0.0.1", server_port)
            self.connections += 1
            connection = _Connection(client, server)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._pump(connection, requests, self._request))
                tasks.create_task(self._pump(connection, replies, self._reply))
        finally:
            client.transport.abort()

    async def _pump(self, connection, stream, carry):
        try:
            with suppress(OSError, asyncio.IncompleteReadError):
                while True:
                    frame = await self._wire.frame(stream)
                    await carry(connection, frame)
        finally:
            connection.cut()

    async def _request(self, connection, frame):
        if connection.frozen:
            return
        key, (device, values) = self._wire.key(frame), self._wire.written(frame)
        step = Step.SEQUENCE if "sequence" in values else Step.ARGUMENTS if "prepared" in values else None
        if key:
            connection.asked[key] = frame, device, step
        if step == Step.SEQUENCE:
            self._unseen[device] = values["sequence"], {"accepted", "done"}
        fault = step and await self._at(step, device)
        if fault in (Fault.DELAY, Fault.OVERTAKE):
            await self._write_late(connection, frame, device, step, fault)
        else:
            self._pass(connection, connection.server, frame, step, fault)

    async def _reply(self, connection, frame):
        key = self._wire.key(frame)
        request, device, step = connection.asked.pop(key, (None, "", None))
        if (late := connection.late.pop(key, None)) and not late.done():
            late.set_result(self._wire.confirms(frame))
        if late or connection.frozen or connection.client.is_closing():
            step = None
        elif step:
            step = REPLY_TO[step]
        elif request and self._unseen:
            device, values = self._wire.shown(request, frame)
            step = self._step_shown(device, values)
        fault = step and await self._at(step, device)
        if fault is Fault.DELAY:
            await asyncio.sleep(self._delay_seconds)
        self._pass(connection, connection.client, frame, step, fault)

    def _step_shown(self, device, values):
        number, counters = self._unseen.get(device, (0, ()))
        if "done" in counters and values.get("done") == number:
            del self._unseen[device]
            return Step.DONE
        if "accepted" in counters and values.get("accepted") == number:
            counters.remove("accepted")
            return Step.ACCEPTED
        return None

    async def _at(self, step, device):
        """An overtaken write whose turn has come gets to the PLC before this step does."""
        due = []
        for write in self._overtaken:
            write.steps_left -= 1
            write.writes_left -= write.device == device and step in REPLY_TO
            if write.writes_left < 0 or write.steps_left < 0:
                due.append(write)
        self._overtaken = [write for write in self._overtaken if write not in due]
        for write in due:
            write.released.set()
        for write in due:
            await write.arrived.wait()
        return self._saboteur.choose(step, device)

    def _pass(self, connection, end, frame, step, fault):
        if fault:
            self._saboteur.faults[step, fault] += 1
        if fault is Fault.CUT:
            connection.cut()
        elif fault is Fault.FREEZE:
            connection.frozen = True
        elif not (connection.frozen or end.is_closing()):
            end.write(frame)

    async def _write_late(self, connection, frame, device, step, fault):
        """The server's end stays open for it, whatever becomes of the client's. It counts once confirmed."""
        write, connections = _Overtaken(device, self._draw.randrange(4)), self.connections
        self.held += 1
        await asyncio.sleep(self._delay_seconds)
        if fault is Fault.OVERTAKE:
            self._overtaken.append(write)
            await write.released.wait()
        if not connection.server.is_closing():
            confirmed = connection.late[self._wire.key(frame)] = asyncio.get_running_loop().create_future()
            connection.server.write(frame)
            if await confirmed and (fault is Fault.DELAY or self.connections > connections):
                self._saboteur.faults[step, fault] += 1
        self.held -= 1
        write.arrived.set()
