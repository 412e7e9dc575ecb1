"""What the backend remembers of a station when its socket is gone."""

from datetime import datetime

from attrs import field, frozen

from ocpp_tx.csms.ledger.stored_event import WIDEST
from ocpp_tx.csms.stored.firmware_progress import FirmwareProgress
from ocpp_tx.messages import ChargingStation, ConnectorStatus, RegistrationStatus
from ocpp_tx.wire import decode, dumps, loads
from ocpp_tx.wire.codec import unchecked_payload

_MORE = "backend"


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
    boots: int = field(default=0, repr=False)
    """For the library alone: once the station was sent firmware or a network profile, this rises
    with each boot, so that any node can tell of one. Other stations' boots need no write."""
    firmware_updates: tuple[FirmwareProgress, ...] = field(default=(), repr=False)
    """For the library alone: the latest that were asked for, in that order."""

    @property
    def firmware_version(self) -> str | None:
        """As the station named it at its latest boot."""
        return None if self.charging_station is None else self.charging_station.firmware_version

    def to_text(self) -> str:
        """JSON, for a store to keep as it is."""
        station = self.charging_station and unchecked_payload(self.charging_station)
        more = [self.boots, [each.to_json() for each in self.firmware_updates]]
        beside = []
        if any(more) and station:  # earlier releases skip a key there, but no sixth element
            station = {**station, _MORE: more}
        elif any(more):
            beside = [more]
        return dumps(
            [
                self.registration and self.registration.value,
                station,
                [
                    [each.evse_id, each.connector_id, each.status.value, each.since.isoformat()]
                    for each in self.connectors
                ],
                self.serves_transaction_status,
                self.vain_inquiries,
                *beside,
            ]
        )

    @classmethod
    def from_text(cls, text: str) -> "StationRecord":
        """The record that `to_text` wrote."""
        registration, charging_station, connectors, *later = loads(text, WIDEST)
        serves_transaction_status, vain_inquiries, *beside = later or (True, 0)  # not in format 1
        within = charging_station and charging_station.pop(_MORE, None)
        boots, updates = within or (beside[0] if beside else (0, ()))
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
            boots=boots,
            firmware_updates=tuple(map(FirmwareProgress.from_json, updates)),
        )
