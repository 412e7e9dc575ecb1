"""What many of a backend's messages must match."""

from datetime import datetime

from ocpp_tx.testing.conformance.matching import Json, satisfies

ACCEPTED: Json = {"status": "Accepted"}
TOKEN_ACCEPTED: Json = {"idTokenInfo.status": "Accepted"}
A_TIME = satisfies("a date and time", lambda text: datetime.fromisoformat(text).tzinfo)
