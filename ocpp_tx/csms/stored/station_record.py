"""What the backend remembers of a station when its socket is gone."""

from datetime import datetime

from attrs import frozen

from ocpp_tx.csms.ledger.stored_event import WIDEST
from ocpp_tx.messages import ChargingStation, ConnectorStatus, RegistrationStatus
from ocpp_tx.wire import decode, dumps, loads
from ocpp_tx.wire.codec import unchecked_payload


@frozen
class ConnectorState:
    """A connector's status, as its station last reported it."""

    evse_id: int
    connector_id: int
    status: ConnectorStatus
    since: datetime
    """The station's own timestamp on the report that changed the status."""


@frozen(kw_only=True)
class StationRecord:
    """What the backend remembers of a station when its socket is gone."""

    registration: RegistrationStatus | None = None
    """The answer to its last BootNotification. None if this backend never saw one."""
    charging_station: ChargingStation | None = None
    """Its make, model and firmware, as it gave them at its last boot."""
    connectors: tuple[ConnectorState, ...] = ()
    """Those that it has reported, in the order of their ids."""
    serves_transaction_status: bool = True
    """False once it has said that it lacks GetTransactionStatus, until its firmware changes."""
    vain_inquiries: int = 0
    """How often in a row it has failed to say whether a transaction is ongoing, up to three."""

    def to_text(self) -> str:
        """JSON, for a store to keep as it is."""
        return dumps(
            [
                self.registration and self.registration.value,
                self.charging_station and unchecked_payload(self.charging_station),
                [
                    [each.evse_id, each.connector_id, each.status.value, each.since.isoformat()]
                    for each in self.connectors
                ],
                self.serves_transaction_status,
                self.vain_inquiries,
            ]
        )

    @classmethod
    def from_text(cls, text: str) -> "StationRecord":
        """The record that `to_text` wrote."""
        registration, charging_station, connectors, *later = loads(text, WIDEST)
        serves_transaction_status, vain_inquiries = later or (True, 0)  # format 1 has neither
        return cls(
            registration=registration and RegistrationStatus(registration),
            charging_station=charging_station
            and decode(ChargingStation, charging_station, strict=False)[0],
            connectors=tuple(
                ConnectorState(evse, number, ConnectorStatus(status), datetime.fromisoformat(since))
                for evse, number, status, since in connectors
            ),
            serves_transaction_status=serves_transaction_status,
            vain_inquiries=vain_inquiries,
        )
