"""What the tester knows about one EVSE: how far the reusable states have come there."""

from attrs import Factory, define

from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.station.configured import Token


@define(eq=False)
class Evse:
    id: int
    connector_id: int
    parked: bool = False
    plugged: bool = False
    reserved: bool = False
    """Plugging in reports no status until the reservation's token is accepted (G01.FR.09)."""
    token: Token | None = None
    """The token that was last authorized here."""
    authorized: bool = False
    stopped_reason: str | None = None
    """Why the authorization was ended, once it has been."""
    transaction_id: str | None = None
    """Of the latest transaction, also after its end."""
    running: bool = False
    charging_state: str | None = None
    owed: Json = Factory(dict)
    """What the general validations demand of the next TransactionEvent."""
    tolerated: list[Json] = Factory(list)
    """Optional events that may come before the next required one."""

    @property
    def json(self) -> Json:
        """An EVSEType that names the connector too."""
        return {"id": self.id, "connectorId": self.connector_id}

    @property
    def details(self) -> Json:
        """For manual actions and observations."""
        return {"evse": self.id, "connector": self.connector_id}
