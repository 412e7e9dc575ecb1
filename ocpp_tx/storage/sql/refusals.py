"""Scripts for the events that a backend refused."""

from ocpp_tx.storage.extras import RefusedEvent
from ocpp_tx.storage.sql.scripts import Script, Statement, microseconds, moment_at
from ocpp_tx.storage.sql.stored_text import blob_to_text, text_to_blob

STATIONS = "SELECT DISTINCT station_id FROM refused"


def keep(event: RefusedEvent, limit: int) -> Script[None]:
    station = text_to_blob(event.station_id)
    yield Statement(
        "INSERT INTO refused"
        " (station_id, digest, refused_at, code, reason, frame, truncated, attempts)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (station_id, digest) DO UPDATE SET"
        " refused_at = excluded.refused_at, code = excluded.code, reason = excluded.reason,"
        " frame = excluded.frame, attempts = refused.attempts + excluded.attempts",
        (
            station,
            event.key,
            microseconds(event.refused_at),
            event.code,
            text_to_blob(event.reason),
            text_to_blob(event.frame),
            event.truncated,
            event.attempts,
        ),
    )
    yield Statement(
        "DELETE FROM refused WHERE station_id = ? AND id NOT IN"
        " (SELECT id FROM refused WHERE station_id = ? ORDER BY refused_at DESC, id DESC LIMIT ?)",
        (station, station, limit),
    )


def read(station_id: bytes) -> Script[list[RefusedEvent]]:
    rows = yield Statement(
        "SELECT refused_at, code, reason, frame, truncated, attempts FROM refused"
        " WHERE station_id = ? ORDER BY refused_at, id",
        (station_id,),
    )
    return [
        RefusedEvent(
            station_id=blob_to_text(station_id),
            refused_at=moment_at(refused_at),
            code=code,
            reason=blob_to_text(reason),
            frame=blob_to_text(frame),
            truncated=bool(truncated),
            attempts=attempts,
        )
        for refused_at, code, reason, frame, truncated, attempts in rows
    ]
