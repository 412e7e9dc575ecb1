"""Running the command of `fuzz --bills`, and reading the bills however it prints them."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import IO, NamedTuple

from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.spreadsheet import name_key, read_rows

_SOURCE = "the output of --bills"
_COLUMNS = ("transaction_id", "energy_wh")
_ID, _ENERGY = map(name_key, _COLUMNS)
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>&1"}
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_JSON_HERE = re.compile(r"""[ \t,]*(\[\s*[\[{\]]|\{\s*["'}])""")
_JSON_LINE = re.compile(f"(?m)^{_JSON_HERE.pattern}")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_NO_BILL = {"", "-", "null", "none", "nil", "nan", "n/a", "\\n", "(null)"}
_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,60}|\.\d{1,60})(e[+-]?\d{1,3})?", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class _Line(NamedTuple):
    transaction_id: str
    energy_wh: object
    revision: object = None


def command_line(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise UsageError(f"--bills: {str(error).lower()}") from None
    if not words or shutil.which(words[0]) is None:
        raise UsageError(f"--bills: there is no program {words[0] if words else ''!r}")
    if found := _SHELL_WORDS.intersection(text.split()).intersection(words):
        raise UsageError(f"--bills runs without a shell; for {min(found)} use sh -c '...'")
    return words


def printed_bills(
    command: Sequence[str], names: Set[str], *, timeout: float
) -> dict[str, list[Decimal]]:
    """The energy of each bill for these transactions. Of several revisions, the last counts."""
    with tempfile.TemporaryDirectory() as folder:
        text = _output(command, Path(folder), timeout)
        sent = {_id_key(name): name for name in names}
        lines = _lines(text, sent.keys(), Path(folder))
    revisions: dict[str, dict[int, list[Decimal]]] = {}
    for line in lines:
        if (name := sent.get(_id_key(line.transaction_id))) and (wh := _wh(line)) is not None:
            revision = int(said) if re.fullmatch(r"\d{1,9}", said := str(line.revision)) else 0
            revisions.setdefault(name, {}).setdefault(revision, []).append(wh)
    return {name: amounts[max(amounts)] for name, amounts in revisions.items()}


def _id_key(transaction_id: str) -> str:
    """OCPP's identifiers have no case, and a CHAR(36) column pads them."""
    return transaction_id.strip().lower()


def _output(command: Sequence[str], folder: Path, timeout: float) -> str:
    # Files, since a child that it leaves running would keep a pipe open.
    out, err = folder / "out", folder / "err"
    try:
        with out.open("wb") as stdout, err.open("wb") as stderr:
            status = _run(command, stdout, stderr, timeout)
    except subprocess.TimeoutExpired:
        raise UsageError(f"--bills: no end within {timeout:g} s; raise --timeout") from None
    except OSError as error:
        raise UsageError(f"--bills: cannot run {command[0]}: {error.strerror}") from None
    if status:
        end = f"exit status {status}" if status > 0 else f"ended by signal {-status}"
        last = (_text(err).strip() or _text(out).strip()).rpartition("\n")[2][:200]
        raise UsageError(f"--bills: {end}{last and ': '}{last}")
    return _text(out)


def _run(command: Sequence[str], stdout: IO[bytes], stderr: IO[bytes], timeout: float) -> int:
    """In a session of its own, so that a pipeline that hangs can be ended whole."""
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, start_new_session=True
    ) as process:
        try:
            return process.wait(timeout)
        except BaseException:
            if sys.platform != "win32":
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            raise


def _text(path: Path) -> str:
    content = path.read_bytes()
    return _COLOUR.sub("", content.decode(json.detect_encoding(content), "replace"))


def _lines(text: str, names: Set[str], folder: Path) -> list[_Line]:
    """JSON values that start a line or follow one, or else a table. A log's lines are skipped."""
    values, rest, position = [], "", 0
    while found := _JSON_HERE.match(text, position) or _JSON_LINE.search(text, position):
        rest += text[position : found.start()]
        try:
            value, position = _DECODER.raw_decode(text, found.start(1))
        except json.JSONDecodeError as error:
            cause = error.msg.removesuffix(" at")
            raise UsageError(f"{_SOURCE}, line {error.lineno}: not JSON: {cause}") from None
        except RecursionError:
            raise UsageError(f"{_SOURCE}: JSON that is nested too deep") from None
        values.append(value)
    rest += text[position:]
    lines = list(_in_json([values], names))
    if lines and all(line.energy_wh is ... for line in lines):
        raise UsageError(f"{_SOURCE}: no object with a transaction_id has an energy_wh")
    if not lines and (_ID in name_key(rest) or (rest.strip() and not values)):
        return _in_table(rest, folder / "table")
    if not lines and any(f'"{name}"' in text for name in names):
        raise UsageError(f"{_SOURCE}: no object has transaction_id and energy_wh")
    return [line for line in lines if line.energy_wh is not ...]


def _in_json(values: list[object], names: Set[str]) -> Iterator[_Line]:
    """Objects at any depth that have a transaction id, or are keyed by one."""
    while values:
        value = values.pop()
        if isinstance(value, list):
            values += value
        elif isinstance(value, dict):
            members = {name_key(key): member for key, member in value.items()}
            if _ID in members:
                yield _Line(str(members[_ID]), members.get(_ENERGY, ...), members.get("revision"))
                continue
            for key, member in value.items():
                if _id_key(key) in names:
                    bill = member if isinstance(member, dict) else {_ENERGY: member}
                    member = {_ID: key} | bill
                values.append(member)


def _in_table(text: str, path: Path) -> list[_Line]:
    # A program's 7.2E+3 is exact. The reader would take it for a spreadsheet's rounding.
    path.write_text(text.replace("E+", "e+"), encoding="utf-8")
    try:
        return [
            _Line(*map(row.optional, (*_COLUMNS, "revision")))
            for row in read_rows(path, required=_COLUMNS, optional=("revision",))
        ]
    except UsageError as error:
        raise UsageError(str(error).replace(str(path), _SOURCE)) from None


def _wh(line: _Line) -> Decimal | None:
    said = str(line.energy_wh)
    text = re.sub(r"[\s']", "", said).lower().removesuffix("wh")
    if text in _NO_BILL:
        return None
    where = f"{_SOURCE}: the energy_wh of {line.transaction_id} is {said[:40]!r}"
    if _AMBIGUOUS.fullmatch(text):
        raise UsageError(f"{where}, which can be read in two ways; print a point and no comma")
    if text.count(",") == 1 and text.rfind(",") > text.rfind("."):  # a decimal comma
        text = text.replace(".", "").replace(",", ".")
    if not _NUMBER.fullmatch(text := text.replace(",", "")):
        raise UsageError(f"{where}, which is no number of Wh")
    return Decimal(text)
