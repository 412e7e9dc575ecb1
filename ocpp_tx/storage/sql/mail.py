"""Scripts for the messages between nodes."""

from datetime import datetime, timedelta

from ocpp_tx.storage.sql.scripts import Script, Statement, microseconds

ANY_FOR_NODE = "SELECT 1 FROM mail WHERE node_id = ? LIMIT 1"
_LIFETIME = timedelta(hours=1)


def topic(node_id: bytes) -> str:
    """As PostgreSQL's `announce_mail` names it."""
    return f"mail:{node_id[:64].hex()}"


def post(node_id: bytes, message: bytes, now: datetime) -> Script[None]:
    yield Statement(
        "DELETE FROM mail WHERE id IN"
        " (SELECT id FROM mail WHERE posted_at < ? /*postgres FOR UPDATE SKIP LOCKED*/)",
        (microseconds(now - _LIFETIME),),
    )
    yield Statement(
        "INSERT INTO mail (node_id, message, posted_at) VALUES (?, ?, ?)",
        (node_id, message, microseconds(now)),
    )


def collect(node_id: bytes) -> Script[list[bytes]]:
    rows = yield Statement(
        "SELECT id, message FROM mail WHERE node_id = ? ORDER BY id /*postgres FOR UPDATE*/",
        (node_id,),
    )
    yield Statement(
        "DELETE FROM mail WHERE id IN (SELECT id FROM given)",
        columns="id bigint",
        given=[row[:1] for row in rows],
    )
    return [message for _, message in rows]
