"""ISO G-code, as Fanuc, Haas, Mazak and Okuma write it."""

import re
from collections.abc import Iterator

from fmsctl.plant.reading.programs.steps import (
    LIST_THEM,
    Kind,
    Program,
    Step,
    begin,
    computed,
    cuts_after,
    lines_with,
    notes_in,
    without,
)

OWN_MACROS = range(9000, 10_000)  # The machine builder's macros, which shops seldom copy.
PROBING = {9023, *range(9500, 10_000)}
CALLED_BY_M_OR_T = {*range(9000, 9010), *range(9020, 9030)} - PROBING
CHANGES_BY_G = {"100", "111", "116"}  # G codes that change a tool: one of Brother's, and two of Okuma's.
TABLES_UNTIL_G11 = {"3", "30", "50", "52", "70", "75", "76", "77"}  # By the L of G10.

_SIGN = re.compile(r"[TMOPLEtmople:<]|[Gg]11|[Ii][Ff]")
_COMMENT, _BRACKETS = re.compile(r"\(([^()]*)\)"), re.compile(r"\[[^\[\]]*\]|#<[^<>]*>")
_HEADER = re.compile(r"%? ?(?:(O ?\d+)|:(\d+)$|<([^<>]+)>$|(O[A-Z][A-Z0-9]*)$)")
_O_WORD = re.compile(r"O(\d+|<[^<>]+>) *(CALL|(?:END|ELSE)?(?:SUB|IF|WHILE|REPEAT)|ELSE|DO|RETURN|BREAK)")
_CALL = re.compile(r"(?<![A-Z])(?:CALL|MODIN) *(O\w+|\S*)")
_JUMP = re.compile(r"(?<![A-Z])(?:GOTO|IF|WHILE|ELSE)")
_WORD = re.compile(r"(?<![A-Z_])([GHLMPQT]) ?(?:(?:= ?)?\+?(\d++\.?+\d*+)(?![-+*/#\d.])|(?=[-=#<\d]))")
_OFFSET = re.compile(r"G(?:43|56)(?!\d)[^\n(;]{0,60}?H0*(\d+)|H0*(\d+) ?G43", re.IGNORECASE)
_NUMBERED = re.compile(r"^[ /]*N0*(\d+)", re.IGNORECASE | re.MULTILINE)


def programs_in(text: str, where: object) -> list[Program]:
    reader = _Reader(text)
    for number, line, end in lines_with(_SIGN, text, where):
        reader.read(number, line, end)
    if reader.table_from:
        fault = f"the data that G10 starts here has no G11. Add it. Or {LIST_THEM.lower()}"
        reader.programs[-1].steps.append(Step(Kind.UNCLEAR, reader.table_from, text=fault))
    _add_labels(reader.programs, [1, *reader.starts], text)
    return reader.programs


class _Reader:
    def __init__(self, text: str) -> None:
        self.programs, self.table_from = [Program()], 0
        self.starts: list[int] = []  # The first line of each program but the first.
        self._text, self._end = text, 0
        self._selected = Step(Kind.SELECT, -9)
        self._own_subs: set[str] = set()

    def read(self, number: int, line: str, end: int) -> None:
        self._end = end
        code = without(_COMMENT, line, " ").partition("(")[0].upper().strip()
        # A semicolon starts a comment, unless it ends every block.
        blocks = code.split(";") if code.endswith(";") and code[0] != ";" else [code.partition(";")[0]]
        found = re.search(r"\((.*)\)|;(.+)", line) if len(code) < len(line) or ";" in code else None
        comment = (
            (found[1] or found[2] or "").strip(" ()") if found and (found[1] or len(blocks) == 1) else ""
        )
        if not blocks[0]:
            self.programs[-1].steps += notes_in(number, comment)
        for block in filter(None, (" ".join(block.split()) for block in blocks)):
            if block[0] != "$":  # Okuma's name for the file.
                steps = list(self._steps(number, self._after_header(number, block), comment))
                self.programs[-1].steps += steps

    def _after_header(self, number: int, block: str) -> str:
        if not (header := _HEADER.match(block)) or _O_WORD.match(block):
            return block
        steps = self.programs[-1].steps
        if header[4] and steps and steps[-1].kind not in (Kind.END, Kind.RETURN, Kind.NOTE):
            return ""  # Only a word that starts with O.
        begin(self.programs, next(filter(None, header.groups())).replace(" ", ""))
        if len(self.programs) > len(self.starts) + 1:
            self.starts.append(number)
        return block[header.end() :]

    def _steps(self, line: int, block: str, comment: str) -> Iterator[Step]:
        code = without(_BRACKETS, block, "#")
        if o_word := _O_WORD.search(code):  # LinuxCNC. A sub in the same file is read where it is written.
            name = o_word[1].strip("<>")
            self._own_subs |= {name} if o_word[2] == "SUB" else set()
            yield Step(
                Kind.CALL if o_word[2] == "CALL" and name not in self._own_subs else Kind.JUMP, line, name
            )
            return
        if conditional := _JUMP.search(code):
            yield Step(Kind.JUMP, line)
        if call := _CALL.search(code):  # Okuma. Its own programs start with OO.
            own = () if re.fullmatch(r"OO\w+|O9\d{3}", call[1]) else None
            named = call[1].startswith("O")
            yield (
                Step(Kind.CALL, line, call[1], if_missing=own) if named else computed(line, "program", block)
            )
            return
        words: dict[str, list[str]] = {letter: [] for letter in "GHLMPQT"}  # A computed value is empty.
        for letter, value in _WORD.findall(re.sub(r'<[^<>]*>|"[^"]*"', "<", code)):
            words[letter].append(value if letter == "T" else re.sub(r"^0+(?=\d)|\.0*$", "", value))
        g_codes, m_codes = set(words["G"]), set(words["M"])
        if self.table_from or "10" in g_codes:
            starts = "10" in g_codes and TABLES_UNTIL_G11.intersection(words["L"])
            self.table_from = 0 if "11" in g_codes else self.table_from or (line if starts else 0)
        elif g_codes & {"65", "66", "66.1"}:  # Every other word is an argument.
            unseen = [tool for tool in words["T"] if not self._is_cut_with(tool)]
            yield from (Step(Kind.USE, line, tool, comment) for tool in words["T"] if tool not in unseen)
            yield self._call(line, block, words, given_a_tool=bool(unseen))
        else:
            yield from self._tools(line, block, comment, words)
            if m_codes & {"97", "98", "198"}:
                yield self._call(line, block, words)
            if "99" in m_codes and words["P"]:
                yield Step(Kind.JUMP, line)
            elif m_codes & {"2", "30", "99"} or re.search(r"\bRTS\b", code):
                last = Kind.END if m_codes & {"2", "30"} else Kind.RETURN
                yield Step(Kind.JUMP if conditional or "/" in code else last, line)

    def _tools(self, line: int, block: str, comment: str, words: dict[str, list[str]]) -> Iterator[Step]:
        tools = words["T"]
        changes = "6" in words["M"] or (tools and ("16" in words["M"] or CHANGES_BY_G & {*words["G"]}))
        argument = not changes and any(re.match(r"37$|\d{3}", code) for code in words["G"])
        if "" in tools and not argument:
            yield computed(line, "tool", block)
            return
        if changes:
            # On some changers "M6 T2" means: change to the selected tool, and then select T2.
            late = tools and self._is_cut_with(self._selected.name) and not self._is_cut_with(tools[0])
            if late:
                yield self._selected._replace(kind=Kind.USE)
            yield Step(Kind.CHANGE, line, "" if late or not tools else tools[0], comment)
            self._selected = Step(Kind.SELECT, -9)
            tools, comment = (
                tools if late else tools[1:] or words["Q"] * bool({"111", "116"} & {*words["G"]}),
                "",
            )
        for tool in filter(None, tools):
            if not changes and self._is_cut_with(tool):
                yield Step(Kind.USE, line, tool, comment)
            if not argument:
                self._selected = Step(Kind.SELECT, line, tool, comment)
                yield self._selected
                yield from cuts_after(self._selected, self._text, self._end)

    def _is_cut_with(self, tool: str) -> bool:
        """Whether the next length offset has that tool's number."""
        found = _OFFSET.search(self._text, self._end, self._end + 400) if tool else None
        return bool(found and (found[1] or found[2]) == tool.partition(".")[0].lstrip("0"))

    def _call(self, line: int, block: str, words: dict[str, list[str]], given_a_tool: bool = False) -> Step:
        if named := re.search(r'(?<!#)<([^<>]+)>|"([^"]+)"', block):
            return Step(Kind.CALL, line, named[1] or named[2])
        target = next(iter(words["P"] or words["Q"] or words["H"]), None)
        if target is None:
            fault = f'"{block[:60]}" gives no number of a subprogram. {LIST_THEM}'
            return Step(Kind.UNCLEAR, line, text=fault)
        if not re.fullmatch(r"\d{1,16}", target):
            return computed(line, "subprogram", block)
        is_macro = bool({"65", "66", "66.1"}.intersection(words["G"]))
        if not is_macro and ("97" in words["M"] or not words["P"]):
            return Step(Kind.CALL_LABEL, line, f"N{target}")
        if not is_macro and "98" in words["M"] and (words["Q"] or words["H"]):
            return Step(Kind.UNCLEAR, line, text=f'"{block[:60]}" starts inside another program. {LIST_THEM}')
        if int(target) not in OWN_MACROS:  # P31001 may be O1001, three times.
            folded = len(target) > 4 and not (is_macro or words["L"])
            return Step(Kind.CALL, line, f"O{target}", other_name=f"O{target[-4:]}" if folded else "")
        if given_a_tool and int(target) in CALLED_BY_M_OR_T:
            return Step(Kind.CALL, line, f"O{target}")
        changes = int(target) not in PROBING and line - self._selected.line <= 2
        return Step(Kind.CALL, line, f"O{target}", if_missing=(Step(Kind.CHANGE, line),) if changes else ())


def _add_labels(programs: list[Program], starts: list[int], text: str) -> None:
    """Only the block numbers that are called."""
    called = {step.name for one in programs for step in one.steps if step.kind is Kind.CALL_LABEL}
    line, counted, n = 1, 0, 0
    for found in _NUMBERED.finditer(text) if called else ():
        if (name := f"N{found[1]}") in called:
            line, counted = line + text.count("\n", counted, found.start()), found.start()
            while n + 1 < len(starts) and starts[n + 1] <= line:
                n += 1
            programs[n].steps.append(Step(Kind.LABEL, line, name))
    for program in programs if called else ():
        program.steps.sort(key=lambda step: (step.line, step.kind is not Kind.LABEL))
