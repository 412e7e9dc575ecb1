"""Logging in as CS1, and changing its password."""

from ocpp_tx.transport import AdmissionRefused
from tests.transport.csms.peer import basic, dial, together

OLD, NEW = "old-password-0123", "new-password-4567"


async def admitted(csms, password, address=""):
    try:
        await csms.admit("CS1", authorization=basic(f"CS1:{password}"), address=address)
    except AdmissionRefused as refusal:
        return refusal.status
    return True


async def change_password(csms, answer):
    async with dial(csms.port, login=f"CS1:{OLD}") as peer:
        station = csms.station("CS1")
        await station.wait_connected()

        async def respond():
            if answer is None:
                await peer.receive()
                return await peer.link.close()
            named = {
                "component": {"name": "SecurityCtrlr"},
                "variable": {"name": "BasicAuthPassword"},
            }
            result = {"setVariableResult": [{"attributeStatus": answer, **named}]}
            request = await peer.answer("SetVariables", result)
            assert request == {"setVariableData": [{"attributeValue": NEW, **named}]}
            return None

        outcome, problem = await together(station.change_password(NEW), respond())
        assert problem is None
        return outcome
