"""The PLC program, in IEC 61131-3 Structured Text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from itertools import groupby
from textwrap import indent

from fmsctl.devices.kinds import CONTROL, PREPARED, STATUS
from fmsctl.devices.layout import Device
from fmsctl.devices.optional import WITHDRAW
from fmsctl_drivers.plc.tags import Tag

HANDSHAKE = {signal.name for signal in (*STATUS, *CONTROL, *PREPARED, WITHDRAW)} - {"action"}
FOR_THE_LINK = ("ready", "outcome", "button", "waiting", "tables_changed")
FOR_THE_WORK = ("start", "busy", "confirmed", "host_alive")
RESERVED = {"action": "action_number", "program": "nc_program"}  # Words of the language itself.
ARRAYS = {"input": ("inputs", "%IW"), "holding": ("holdings", "%QW")}
HEAD = """\
(* The PLC's side of fmsctl, for {plant}. Written by `fmsctl plc`.

   Fill in the blocks of part 1: one for each kind of device. The other parts need no change, except for the
   clock in part 3. If the plant changes, write this file again, and copy your blocks into it.
   fmsctl is not a safety system. Review and test all of this before it moves anything. *)
"""
WORK = """\
(* For {names}. *)
FUNCTION_BLOCK {block}
VAR_INPUT
    device : STRING;  (* Its name in fmsctl *)
    start : BOOL;  (* For one scan: begin the command below *)
    busy : BOOL;  (* Until the command has ended *)
    confirmed : BOOL;  (* A person has acknowledged it, here or on the console *)
    host_alive : BOOL;
{inputs}END_VAR
VAR_OUTPUT
    ready : BOOL;  (* In automatic mode, and with no fault *)
    outcome : UINT;  (* For one scan, at the end: 1 done, 2 refused, 3 failed, 4 done but scrap *)
    button : BOOL;  (* The station's acknowledge button *)
    waiting : BOOL;  (* Nothing of the command has begun yet, so fmsctl may withdraw it *)
    tables_changed : BOOL;  (* For one scan, once a table has been written *)
{outputs}END_VAR
outcome := 0;
tables_changed := FALSE;
(* FILL IN: the device's own work. Until it sets "ready", fmsctl counts it as down. *)
END_FUNCTION_BLOCK
"""
CLOCK = """\
(* "boots" is taken from the clock when retentive memory is lost. {} *)
clock_seconds := {};"""
CLOCKS = {
    True: ("%ML1024 is OpenPLC's. On another PLC, use its own.", "LINT_TO_UINT(wall_clock MOD 65535)"),
    False: ("FILL IN: the seconds of the PLC's real-time clock, wrapping.", "0"),
}
TAIL = """\
CONFIGURATION Config0
    RESOURCE Res0 ON PLC
        TASK scan(INTERVAL := T#20ms, PRIORITY := 0);
        PROGRAM main WITH scan : Cell;
    END_RESOURCE
END_CONFIGURATION
"""


def program_of(plant_name: str, tags: Sequence[Tag]) -> str:
    modbus = bool(tags[0].table)
    by_device = {device: list(own) for device, own in groupby(tags, key=lambda tag: tag.device)}
    blocks = _block_names(by_device)
    work = [
        _work_block(block, [device for device in blocks if blocks[device] == block], by_device)
        for block in dict.fromkeys(blocks.values())
    ]
    fixed = [(files(__package__) / name).read_text() for name in ("handshake.st", *["text.st"] * modbus)]
    variables = ["row : INT;", "n : INT;", "first_scan : BOOL := TRUE;", "clock_seconds : UINT;"]
    for device, own in by_device.items():
        variables += [f"{own[0].owner}_link : FmsHandshake;", f"{own[0].owner}_work : {blocks[device]};"]
        variables += [] if modbus else [f"{tag.variable} : {_type(tag)};" for tag in own]
    located, copy_in, copy_out = _wiring(tags, variables) if modbus else ([], [], [])
    return "\n".join(
        [
            HEAD.format(plant=_comment(plant_name)),
            "(* ---- Part 1: the devices' own work ---- *)\n",
            *work,
            "(* ---- Part 2: the handshake ---- *)\n",
            *fixed,
            "(* ---- Part 3: the program ---- *)\n",
            "PROGRAM Cell",
            *(f"VAR\n{_indented(lines)}END_VAR" for lines in (variables, located) if lines),
            CLOCK.format(*CLOCKS[modbus]),
            *copy_in,
            *(line for device, own in by_device.items() for line in _device_code(device, own)),
            "",
            *copy_out,
            "first_scan := FALSE;",
            "END_PROGRAM\n",
            TAIL,
        ]
    )


def _block_names(devices: Iterable[Device]) -> dict[Device, str]:
    """Devices of one kind share a block, if they have the same signals and as many rows."""
    shapes: dict[str, list[object]] = {}
    names = {}
    for device in devices:
        own, shape = shapes.setdefault(device.kind.name, []), (device.kind, device.table_rows)
        own += [shape] * (shape not in own)
        names[device] = f"{device.kind.name.title().replace('_', '')}Work{own.index(shape) + 1}".removesuffix(
            "1"
        )
    return names


def _work_block(block: str, devices: list[Device], tags: dict[Device, list[Tag]]) -> str:
    own = [tag for tag in tags[devices[0]] if _is_for_the_work(tag)]
    inputs, outputs = (
        _indented(
            f"{_member(tag)} : {_type(tag)};  (* {meaning_of(tag)} *)"
            for tag in own
            if tag.written == written
        )
        for written in (True, False)
    )
    names = _comment(", ".join(device.name for device in devices))
    return WORK.format(names=names, block=block, inputs=inputs, outputs=outputs)


def meaning_of(tag: Tag) -> str:
    if tag.signal.name == "action":
        return (
            ", ".join(f"{n} {action}" for n, action in enumerate(tag.device.kind.actions, start=1))
            or "Not used."
        )
    meaning = tag.signal.meaning.replace("`", '"')
    return f"{meaning} As its number in codes.csv; 0 for none." if tag.codes else meaning


def _device_code(device: Device, tags: list[Tag]) -> Iterator[str]:
    """The handshake sees the work's outcome one scan after its data, so data comes before counters."""
    link, work = f"{tags[0].owner}_link", f"{tags[0].owner}_work"
    written = [f"{t.signal.name} := {_cell(t)}" for t in tags if t.written and t.signal.name in HANDSHAKE]
    given = [
        *written,
        *(f"{name} := {work}.{name}" for name in FOR_THE_LINK),
        "clock_seconds := clock_seconds",
    ]
    yield f"\n(* {_comment(device.name)} *)"
    yield _call(link, given)
    if arguments := [
        line for tag in tags if tag.written and _is_for_the_work(tag) for line in _take(tag, work)
    ]:
        yield f"IF {link}.start THEN\n{_indented(arguments)}END_IF;"
    yield _call(work, [f"device := {_literal(device.name)}", *(f"{n} := {link}.{n}" for n in FOR_THE_WORK)])
    shown = [tag for tag in tags if not tag.written]
    if tables := [line for tag in shown if tag.signal.table for line in _show(tag, work)]:
        yield f"IF {work}.tables_changed OR first_scan THEN\n{_indented(tables)}END_IF;"
    for tag in shown:
        if tag.signal.name == "signature":
            yield f"{_cell(tag)} := {device.kind.signature};"
        elif not tag.signal.table:
            yield from _show(tag, link if tag.signal.name in HANDSHAKE else work)


def _take(tag: Tag, work: str) -> Iterator[str]:
    target = f"{work}.{_member(tag)}"
    if not (tag.table and tag.text_bytes):
        yield f"{target} := {_cell(tag)};"
        return
    yield f"{target} := '';"
    yield _loop("n", tag.width, f"{target} := FmsAppend({target}, {_cell(tag, ' + n - 1')});")


def _show(tag: Tag, source: str) -> Iterator[str]:
    value = f"{source}.{_member(tag)}" + "[row]" * tag.signal.table
    row = (f" + {tag.width} * (row - 1)" if tag.table else "[row]") * tag.signal.table
    if tag.table and tag.text_bytes:
        line = _loop("n", tag.width, f"{_cell(tag, f'{row} + n - 1')} := FmsRegister({value}, n);")
    else:
        line = f"{_cell(tag, row)} := {value};"
    yield _loop("row", tag.device.table_rows, line) if tag.signal.table else line


def _wiring(tags: Sequence[Tag], variables: list[str]) -> tuple[list[str], list[str], list[str]]:
    """The declarations of the registers, and the copying in and out. It adds the arrays to `variables`."""
    located = [
        "(* OpenPLC cannot give an array an address. Elsewhere, locate the two arrays, and drop these. *)"
    ]
    copy_in, copy_out = [], ["(* The registers that the PLC writes *)"]
    for table, (array, area) in ARRAYS.items():
        own = sorted((tag for tag in tags if tag.table == table), key=lambda tag: tag.address)
        variables.append(f"{array} : ARRAY [0..{own[-1].address + own[-1].registers - 1}] OF UINT;")
        for tag in own:
            for n in range(tag.address, tag.address + tag.registers):
                located.append(f"{table}{n} AT {area}{n} : UINT;")
                if tag.written:
                    copy_in.append(f"{array}[{n}] := {table}{n};")
                else:
                    copy_out.append(f"{table}{n} := {array}[{n}];")
    located.append("wall_clock AT %ML1024 : LINT;")
    return located, ["\n(* The registers that fmsctl writes *)", *copy_in], copy_out


def _is_for_the_work(tag: Tag) -> bool:
    return tag.signal.name not in HANDSHAKE and bool(tag.device.kind.actions or not tag.written)


def _cell(tag: Tag, offset: str = "") -> str:
    return f"{ARRAYS[tag.table][0]}[{tag.address}{offset}]" if tag.table else tag.variable + offset


def _member(tag: Tag) -> str:
    return RESERVED.get(tag.signal.name, tag.signal.name)


def _type(tag: Tag) -> str:
    own = "STRING" if tag.text_bytes else "UINT"
    return f"ARRAY [1..{max(1, tag.device.table_rows)}] OF {own}" if tag.signal.table else own


def _call(block: str, arguments: Iterable[str]) -> str:
    return f"{block}(\n" + indent(",\n".join(arguments), "    ") + ");"


def _loop(counter: str, last: int, body: str) -> str:
    return f"FOR {counter} := 1 TO {last} DO\n{_indented([body])}END_FOR;"


def _indented(lines: Iterable[str]) -> str:
    return indent("".join(f"{line}\n" for line in lines), "    ")


def _literal(text: str) -> str:
    plain = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in "$'" else f"${byte:02X}" for byte in text.encode()
    )
    return f"'{''.join(plain)}'"


def _comment(text: str) -> str:
    """Replaces the characters of a name that could end a comment."""
    return re.sub(r"[^ -~]|[*{}]", "?", text)
