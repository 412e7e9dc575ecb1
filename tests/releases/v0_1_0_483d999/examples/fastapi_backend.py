"""A backend inside FastAPI: uvicorn fastapi_backend:app

Stations connect to ws://127.0.0.1:8000/ocpp/<station id>. Before it leaves loopback, give
`serve_csms` a `security`, and the route your own authentication.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.types import Receive, Scope, Send

from ocpp_tx.csms import TokenTable
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind
from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import Csms, serve_csms
from ocpp_tx.wire import CallFailed, InvalidMessage, Offline

APP_USER = IdToken(id_token="app-user", type=IdTokenKind.CENTRAL)
TOKENS = TokenTable({APP_USER: IdTokenInfo(status=AuthorizationStatus.ACCEPTED)})


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Csms]]:
    async with serve_csms(store=SqliteStore("csms.db"), authorize=TOKENS) as csms:
        yield {"csms": csms}


async def stations(scope: Scope, receive: Receive, send: Send) -> None:
    """Looked up for each connection, as every start of the app makes a new backend."""
    csms: Csms = scope["state"]["csms"]
    await csms.asgi(scope, receive, send)


app = FastAPI(lifespan=lifespan)
app.mount("/ocpp", stations)


@app.get("/health")
async def health(request: Request) -> JSONResponse:
    csms: Csms = request.state.csms
    found = await csms.health()
    return JSONResponse(found.to_json(), 200 if found.ready else 503)


@app.post("/stations/{station_id}/start")
async def start(request: Request, station_id: str, evse: int = 1) -> dict[str, str | None]:
    csms: Csms = request.state.csms
    try:
        started = await csms.station(station_id).remote_start(APP_USER, evse_id=evse, timeout=60)
    except InvalidMessage as error:
        raise HTTPException(422, str(error)) from None
    except CallFailed as error:
        raise HTTPException(409 if isinstance(error, Offline) else 502, str(error)) from None
    return {"outcome": started.outcome, "transaction_id": started.transaction_id}
