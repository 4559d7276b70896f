"""Starts the independent servers. Each comes with the link that reaches it."""

from contextlib import contextmanager
from pathlib import Path

from tests.interop.programs import output_of, started

HERE = Path(__file__).parent
PLANT = HERE / "plant"
# In the order of the libmodbus server's unit ids.
DEVICES = ["A1", "magazine-A1", "cart-A", "load-A", "forklift-A", "setup", "wash", "measure", "rack"]
PASSWORD = "tre-pallet-al-più"


def port_of(server):
    [[port]] = server.until(lambda: server.records("listening"))
    return int(port)


def node(folder, script):
    # Left alone, node-opcua keeps keys in the user's own configuration folder.
    return "env", f"XDG_CONFIG_HOME={folder}", f"PLC_PASSWORD={PASSWORD}", "node", HERE / "opcua" / script


@contextmanager
def node_opcua(folder, *flags):
    with started(folder / "node-opcua.log", *node(folder, "server.js"), "--pki", folder, *flags) as server:
        yield server, {"driver": "opcua", "url": f"opc.tcp://127.0.0.1:{port_of(server)}/"}


@contextmanager
def libmodbus(folder):
    program = folder / "server"
    libraries = output_of("pkg-config", "--cflags", "--libs", "libmodbus").split()
    output_of("cc", "-Wall", "-o", program, *(HERE / "modbus").glob("*.c"), *libraries)
    with started(folder / "libmodbus.log", program) as server:
        yield server, {"driver": "modbus", "host": "127.0.0.1", "port": port_of(server), "devices": DEVICES}
