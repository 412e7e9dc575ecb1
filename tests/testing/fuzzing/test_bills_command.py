"""`ocpp-tx fuzz` with other people's chargers, and its comparison of bills."""

import csv
import os
import shlex
import sys
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from ocpp_tx.audit import audit_logs
from ocpp_tx.cli.checks.printed_bills import printed_bills
from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.messages import IdTokenInfo
from ocpp_tx.storage import SqliteStore
from ocpp_tx.testing.fuzzing.charges import Charge
from ocpp_tx.testing.fuzzing.true_bills import TrueBill, always_wrong
from tests.testing.fuzzing.servers import Scripted, ours
from tests.testing.fuzzing.test_command import fuzz

LAWFUL = ("--chargers", "lawful")


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_our_backend_bills_lawful_chargers_right(tmp_path, capsys):
    db, log, expected = (tmp_path / name for name in ("ledger.db", "frames.log", "true.csv"))
    bills = shlex.join([sys.executable, "-m", "ocpp_tx", "transactions", "--db", str(db), "--csv"])
    files = ("--record", str(log), "--expected", str(expected))
    with ours(store=SqliteStore(db)) as url:
        status = fuzz(f"{url}/CS%201", *LAWFUL, *files, "--bills", bills, deliveries=10)
    out = capsys.readouterr().out
    true = {row["transaction_id"]: Decimal(row["energy_wh"]) for row in rows(expected)}
    assert status == 0 and out.startswith(f"{len(true)} bills were compared, and none differed.\n")
    recorded = list(audit_logs(log).transactions)
    assert {each.transaction_id: each.energy.wh for each in recorded} == true
    assert {each.station_id for each in recorded} == {"CS 1"} and len(true) > 10
    assert max(each.ended_at for each in recorded) < datetime.now(UTC)


@pytest.mark.parametrize("chargers", ["own", "lawful"])
def test_the_audit_finds_nothing_against_the_fuzzer(chargers, tmp_path):
    with Scripted().running() as url:
        fuzz(url, "--chargers", chargers, "--record", str(tmp_path / "log"), deliveries=15)
    assert '"offline":true' in (tmp_path / "log").read_text()
    assert audit_logs(tmp_path / "log", lossless=True).findings == ()


@pytest.mark.parametrize(("tokens", "told"), [((), True), (("--token", "ADA"), False)])
def test_refused_cards_are_pointed_out(tokens, told, capsys):
    def authorize(_, token):
        return IdTokenInfo(status="Accepted" if token.id_token == "ADA" else "Invalid")

    with ours(authorize=authorize) as url:
        fuzz(url, *LAWFUL, *tokens, "--bills", shlex.join([sys.executable, "-c", "print([])"]))
    assert ("--token" in capsys.readouterr().err) == told


def test_each_difference_is_a_finding(tmp_path, capsys):
    expected, script = tmp_path / "true.csv", tmp_path / "bills.py"
    script.write_text(
        "import csv, json, sys\n"
        "rows = list(csv.DictReader(open(sys.argv[1])))\n"
        "plain = [row for row in rows if 'signed' not in row['traits']]\n"
        "whole = [row for row in plain if row['complete'] == 'true' and float(row['energy_wh'])]\n"
        "signed = [row | {'energy_wh': 1} for row in rows if row not in plain]\n"
        "print(json.dumps([*signed, *whole[1:], whole[1], {'transaction_id': 'x'}]))"
    )
    bills = shlex.join([sys.executable, str(script), str(expected)])
    with Scripted().running() as url:
        status = fuzz(url, *LAWFUL, "--expected", str(expected), "--bills", bills, deliveries=15)
    out = capsys.readouterr().out
    signed = sum("signed" in row["traits"] for row in rows(expected))
    assert status == 1 and f", {signed + 2} findings" in out
    assert [out.count(f"bill-{kind}: ") for kind in ("wrong", "missing", "repeated")] == [
        signed,
        1,
        1,
    ]
    assert f"Always wrong with: signed readings ({signed})" in out


def test_a_command_that_prints_no_bill_of_the_run_is_pointed_out(capsys):
    with Scripted().running() as url:
        assert fuzz(url, *LAWFUL, "--bills", "echo []", deliveries=8) == 1
    out = capsys.readouterr().out
    assert "printed no bill of this run" in out and "Always wrong" not in out


def test_charges_that_may_still_wait_for_their_bill_are_counted(tmp_path, capsys):
    expected = tmp_path / "true.csv"
    bills = shlex.join(["grep", "-v", ",true,false,", str(expected)])
    with Scripted().running() as url:
        assert fuzz(url, *LAWFUL, "--expected", str(expected), "--bills", bills, deliveries=15) == 0
    waiting = sum(r["complete"] == "false" and float(r["energy_wh"]) > 0 for r in rows(expected))
    assert waiting and f"no bill yet, which is no finding: {waiting}\n" in capsys.readouterr().out


def test_a_charge_without_energy_clears_no_trait():
    def bill(name, wh, *traits):
        charge = Charge(transaction_id=name, events=(), energy_wh=Decimal(wh), traits=traits)
        return TrueBill(name, charge, complete=True)

    true = [*(bill(name, 7000, "kWh") for name in "abc"), bill("d", 0, "kWh"), bill("e", 7)]
    billed = {name: [Decimal(0 if name == "d" else 7)] for name in "abcde"}
    assert always_wrong(true, billed) == ["kWh (3)"]


def test_a_finding_names_what_is_special_about_the_charger(capsys):
    class NoPhases(Scripted):
        def event(self, socket, message_id, event, *, again):
            if "L2-N" in str(event):
                socket.send(f'[4,"{message_id}","InternalError","",{{}}]')
            else:
                super().event(socket, message_id, event, again=again)

    with NoPhases().running() as url:
        assert fuzz(url, *LAWFUL, deliveries=15) == 1
    assert "    The charger: phases named L1-N to L3-N\n" in capsys.readouterr().out


def test_faulty_chargers_give_our_backend_no_finding(tmp_path):
    with ours() as url:
        assert (
            fuzz(url, "--chargers", "faulty", "--expected", str(tmp_path / "t"), deliveries=12) == 0
        )
    assert {row["billable"] for row in rows(tmp_path / "t") if row["faults"]} == {"false"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bills", "no-such-program"], "there is no program 'no-such-program'"),
        (["--bills", ""], "there is no program"),
        (["--bills", "cat 'open"], "no closing quotation"),
        (["--bills", "cat bills | sort"], "without a shell"),
        (["--expected", "missing/true.csv"], "missing/true.csv: No such file"),
        (["--record", "missing/log"], "missing/log: No such file"),
        (["--chargers", "real"], "invalid choice"),
    ],
)
def test_wrong_use_is_named_before_anything_is_sent(flags, words, capsys):
    backend = Scripted()
    with backend.running() as url:
        assert fuzz(url, *flags) == 2
    assert words in capsys.readouterr().err and backend.paths == []


def read(content, tmp_path):
    (path := tmp_path / "printed").write_bytes(
        content.encode() if type(content) is str else content
    )
    return printed_bills(["cat", str(path)], {"a", "b"}, timeout=30)


@pytest.mark.parametrize(
    "content",
    [
        '[{"transaction_id": "a", "energy_wh": 7200.5},{"transaction_id":"b","energy_wh":null}]',
        '{"transactionId": "a", "energyWh": "7200.500"}\n{"transactionId": "b"}\n',
        '[INFO] connected\n{\n "bills": [\n  {"transaction_id": "a", "energy_wh": 7.2005e3}]}\nbye',
        '\x1b[1m{"a": 7200.5, "c": "unknown"}\x1b[0m',
        '{"a": {"energy_wh": 7200.5}}'.encode("utf-16"),
        "\ufeffEnergy Wh;Transaction ID\r\n7.200,5;a\r\n;b\r\n",
        '{"level": "info"}\ntransaction_id,energy_wh\na,7.2005E+3\nb,NULL\nc,what\n',
        'transaction_id\tenergy_wh\na\t"7,200.5 Wh"\n',
        " transaction_id | energy_wh\n----------------+---\n a              |    7200.5\n(1 row)\n",
        '[{"transaction_id": "A   ", "energy_wh": 7200.5}]',
        '{"c": 1}{"d": 2}, {"A": 7200.5}',
        "transaction_id,energy_wh,revision\na,7200.5,10\na,100,9\n",
    ],
)
def test_bills_are_read_as_programs_print_them(content, tmp_path):
    assert read(content, tmp_path) == {"a": [Decimal("7200.5")]}


@pytest.mark.parametrize("content", ["", "[]\n", "starting\n[]", "transaction_id,energy_wh\n"])
def test_no_bills_at_all(content, tmp_path):
    assert read(content, tmp_path) == {}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('transaction_id,energy_wh\na,"7,200"\n', "can be read in two ways"),
        ("transaction_id,energy_wh\na,7.2 kWh\n", "of a is '7.2 kWh', which is no number of Wh"),
        ("transaction_id,kwh\na,7.2\n", "the output of --bills, line 1: no column named energy_wh"),
        ('[{"transaction_id": "a", "kwh": 7.2}]', "has an energy_wh"),
        ('[{"id": "a", "energy_wh": 7}]', "no object has transaction_id"),
        ('[{"transaction_id": "a",\n', "line 2: not JSON"),
        ("[" * 100_000, "nested too deep"),
    ],
    ids=range(7),
)
def test_unreadable_bills_are_named(content, words, tmp_path):
    with pytest.raises(UsageError, match=words):
        read(content, tmp_path)


def test_a_command_that_fails_or_hangs_is_named():
    with pytest.raises(UsageError, match="exit status 3: no database"):
        printed_bills(["sh", "-c", "echo no database >&2; exit 3"], {"a"}, timeout=30)
    with pytest.raises(UsageError, match="exit status 3: no table"):
        printed_bills(["sh", "-c", "echo no table; exit 3"], {"a"}, timeout=30)
    with pytest.raises(UsageError, match="ended by signal 9"):
        printed_bills(["sh", "-c", "kill -9 $$"], {"a"}, timeout=30)
    with pytest.raises(UsageError, match="no end within"):
        printed_bills(["sleep", "30"], {"a"}, timeout=0.05)


def test_a_pipeline_that_hangs_is_ended_whole(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with pytest.raises(UsageError, match="no end within"):
            printed_bills(["sh", "-c", 'sleep 300 | cat > "$0"', str(pipe)], {"a"}, timeout=0.3)
        os.set_blocking(reader.fileno(), True)
        assert reader.read() == b""  # it would block while any writer lives
