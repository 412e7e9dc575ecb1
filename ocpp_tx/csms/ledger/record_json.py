"""A record in plain JSON values. The keys and their order are also the columns of the CSV."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ocpp_tx.messages import IdToken, IdTokenKind
from ocpp_tx.wire.masking import MASK
from ocpp_tx.wire.timestamps import format_time

if TYPE_CHECKING:
    from ocpp_tx.csms.ledger.record import TransactionRecord


def json_of(record: TransactionRecord) -> dict[str, Any]:
    energy, token = record.energy, record.id_token
    started_at, ended_at, reason = record.started_at, record.ended_at, record.stopped_reason
    return {
        "station_id": record.station_id,
        "transaction_id": record.transaction_id,
        "ended": record.ended,
        "complete": record.complete,
        "missing": [list(gap) for gap in record.missing],
        "energy_wh": _figure(energy.wh),
        "energy_quality": energy.quality.value,
        "anomalies": [anomaly.value for anomaly in record.anomalies],
        "evse_id": record.evse_id,
        "connector_id": record.connector_id,
        "id_token": _shown(token),
        "id_token_type": token and str(token.type),
        "started_at": started_at and format_time(started_at),
        "ended_at": ended_at and format_time(ended_at),
        "stopped_reason": reason and str(reason),
        "remote_start_id": record.remote_start_id,
        "reservation_id": record.reservation_id,
        "offline": record.offline,
        "events": record.progress.count,
        "conflicts": [conflict.seq_no for conflict in record.conflicts],
        "reported_id": record.reported_id,
        "authorization": record.authorization.value,
        "refused_token": _shown(record.refused_token),
        "token_status": record.token_status and str(record.token_status),
        "first_register_wh": _figure(energy.first_register_wh),
        "last_register_wh": _figure(energy.last_register_wh),
        "first_received_at": record.first_received_at and format_time(record.first_received_at),
        "last_received_at": record.last_received_at and format_time(record.last_received_at),
        "signed_values": [
            {
                "timestamp": format_time(meter_value.timestamp),
                "context": sample.context and str(sample.context),
                "signed_meter_data": signed.signed_meter_data,
                "signing_method": signed.signing_method,
                "encoding_method": signed.encoding_method,
                "public_key": signed.public_key,
            }
            for meter_value in record.signed_values
            for sample in meter_value.sampled_value
            if (signed := sample.signed_meter_value)
        ],
        "spans": [span.to_json() for span in record.spans],
        "repairs": [str(repair) for repair in record.repairs],
    }


def _shown(token: IdToken | None) -> str | None:
    if token is None:
        return None
    return MASK if token.type == IdTokenKind.KEY_CODE else token.id_token


def _figure(wh: Decimal | None) -> str | None:
    return None if wh is None else f"{wh:f}"
