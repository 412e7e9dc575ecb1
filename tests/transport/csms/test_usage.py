"""What the backend says to a host's mistakes, and what it shows of itself."""

import inspect

import anyio
import pytest

from ocpp_tx import csms as core
from ocpp_tx.messages import ClearCacheRequest, HeartbeatRequest, IdToken, IdTokenKind
from ocpp_tx.storage import MemoryStationStore, MemoryStore, SqliteStore, StoreFailed
from ocpp_tx.transport import BasicAuth, StationHandle, serve_csms, server_tls
from ocpp_tx.wire import InvalidMessage, Offline
from tests.csms.bench import ACCEPTED, START
from tests.transport.csms.peer import site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio
CARD = IdToken(id_token="04A1", type=IdTokenKind.ISO14443)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("port", "9000"),
        ("port", 65536),
        ("store", "csms.db"),
        ("store", MemoryStore),
        ("store", MemoryStationStore()),
        ("config", core.Limits()),
        ("authorize", {"04A1"}),
        ("register", "Accepted"),
        ("handlers", {HeartbeatRequest: None}),
        ("tls", "certificate.pem"),
    ],
)
async def test_a_wrong_option_is_named_before_anything_starts(option, value):
    with pytest.raises((TypeError, ValueError), match=f"^{option}( must be|:)"):
        async with serve_csms(**{option: value}):
            pass


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: core.Config(strict="false"), "strict must be True or False"),
        (lambda: core.Config(limits={}), "limits must be a Limits"),
        (lambda: core.TokenTable(["s3cret"]), "a mapping or pairs"),
        (lambda: core.TokenTable({"s3cret": ACCEPTED}), "got str and IdTokenInfo"),
        (lambda: BasicAuth("s3cret"), "takes a mapping"),
        (lambda: BasicAuth({"CS1": None}), "the password of 'CS1'"),
        (lambda: BasicAuth({"CS1": ""}), "the password of 'CS1'"),
        (lambda: SqliteStore("postgresql://me:s3cret@db/ocpp"), "use open_store"),
        (lambda: server_tls("certificate.pem", "key.pem"), "pair"),
    ],
)
def test_a_wrong_argument_is_explained_and_not_quoted(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message) as raised:
        mistake()
    assert "s3cret" not in str(raised.value)


async def test_a_running_backend_explains_wrong_arguments():
    async with site() as here:
        with pytest.raises(TypeError, match="station id is a str"):
            here.csms.station(7)
        with pytest.raises(TypeError, match="after="):
            here.csms.finished_transactions(7)
        station = here.csms.station("CS1")
        with pytest.raises(TypeError, match="takes a function"):
            station.after_reply(ClearCacheRequest())
        with pytest.raises(InvalidMessage, match="id_token must be an IdToken, not str"):
            await station.remote_start("CARD")
        for command, kind in [
            (station.get_variables, "GetVariableData"),
            (station.set_variables, "SetVariableData"),
            (station.replace_local_list, "AuthorizationData"),
            (station.update_local_list, "AuthorizationData"),
        ]:
            with pytest.raises(InvalidMessage, match=f"{kind}, got IdToken"):
                await command([CARD])


@pytest.mark.parametrize("name", [each for each in core.procedures.__all__ if each.islower()])
def test_a_handles_method_has_the_arguments_and_defaults_of_its_procedure(name):
    """Each writes them out, so that editors and mypy see them."""

    def arguments(owner):
        given = inspect.signature(getattr(owner, name)).parameters.values()
        supplied_by_the_handle = ("self", "ids", "report_timeout")
        return [(p.name, p.kind, p.default) for p in given if p.name not in supplied_by_the_handle]

    assert arguments(StationHandle) == arguments(core.procedures)


def test_a_token_table_takes_a_mapping():
    assert core.TokenTable({CARD: ACCEPTED}).decide(CARD, now=START) == ACCEPTED


def test_reprs_are_short_and_hold_no_password():
    progress = core.Progress().add(0, "Started").add(2, "Updated")
    assert repr(progress) == "<Progress: Started 0, Ended None, seen [(0, 0), (2, 2)]>"
    assert repr(BasicAuth({"CS1": "s3cret"})) == "<BasicAuth of 1>"
    state = core.initial_state("CS1", entropy=b"new")
    assert repr(state) == "<State of 'CS1': not connected, 0 unfinished>"


class SlowToClaim(MemoryStore):
    failing = False

    async def claim(self, station_id, node_id):
        await anyio.sleep(1)
        if self.failing:
            raise StoreFailed("locked")
        return await super().claim(station_id, node_id)


async def test_a_command_waits_for_a_station_that_has_just_connected():
    async with site(store=(store := SlowToClaim())) as here:
        for _ in ("first link", "its replacement"):
            peer = await here.connect()
            response, _ = await together(
                here.csms.station("CS1").call(ClearCacheRequest()),
                peer.answer("ClearCache", {"status": "Accepted"}),
            )
            assert response.status == "Accepted"
        store.failing = True
        await here.connect("CS2")
        with pytest.raises(Offline):
            await here.csms.station("CS2").call(ClearCacheRequest())


async def test_the_feed_ends_with_the_backend():
    async def bill(csms):
        billed.extend([each.transaction_id async for each in csms.finished_transactions("billing")])

    billed = []
    with anyio.fail_after(60):
        async with anyio.create_task_group() as tasks, site() as here:
            tasks.start_soon(bill, here.csms)
            peer = await here.connect()
            await peer.event("S0")
            await peer.event("E1")
            await anyio.sleep(1)
        await bill(here.csms)
    assert billed == ["T1"]
