"""The operator of this library's backend: each step as a use of its public API.

Steps state an intent. Ids, versions, connectors and the split into messages are left to the
backend, so that the cases check its work and not this file's.
"""

import secrets
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from decimal import Decimal
from ssl import SSLContext

from ocpp_tx import messages as m
from ocpp_tx.clock import Now
from ocpp_tx.csms import Config, TokenTable
from ocpp_tx.storage import MemoryStore
from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.certificates import Authority
from ocpp_tx.testing.conformance.csms.benches.own_charging_operator import OwnChargingOperator
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.transport import (
    BasicAuth,
    ClientCertificates,
    Csms,
    Endpoint,
    StationHandle,
    serve_csms,
)

_PRICE_PER_WH = Decimal("0.0004")


class OwnOperator(OwnChargingOperator):
    """Runs a backend for one case. The methods after `perform` are the steps."""

    csms: Csms

    def __init__(
        self,
        station_id: str,
        *,
        clock: Callable[[], Now],
        config: Config,
        authority: Authority | None = None,
    ) -> None:
        """`authority` signs the certificates that the station asks for."""
        self._authority = authority
        self._station_id = station_id
        self._clock = clock
        self._config = config
        self._tokens = TokenTable([])
        self._held_boots: list[m.RegistrationStatus] = []
        self._has_tariff = False
        self._reservation_id = 0

    @asynccontextmanager
    async def serving(
        self,
        *,
        port: int | None = None,
        security: BasicAuth | ClientCertificates | None = None,
        tls: SSLContext | None = None,
        endpoints: Iterable[Endpoint] = (),
    ) -> AsyncIterator[Csms]:
        async with serve_csms(
            port=port,
            store=MemoryStore(),
            clock=self._clock,
            config=self._config,
            authorize=self._tokens,
            register=self._register,
            handlers={
                m.TransactionEventRequest: self._price_when_ended,
                m.SignCertificateRequest: self._sign_certificate,
            },
            security=security,
            tls=tls,
            endpoints=endpoints,
        ) as self.csms:
            yield self.csms

    async def perform(self, step: str, details: Json) -> object:
        arguments = {name: value for name, value in details.items() if name != "station_id"}
        try:
            return await getattr(self, step)(**arguments)
        except Exception as error:
            raise Failed(f"the backend could not take the step {step}: {error!r}") from error

    async def know_tokens(self, tokens: list[Json]) -> None:
        for entry in tokens:
            self._tokens.set(_token(entry), _info(entry))

    async def hold_next_boot(self, status: str) -> None:
        self._held_boots.append(m.RegistrationStatus(status))

    async def set_tariff(self) -> None:
        self._has_tariff = True

    async def restore_password(self) -> None:
        """Each case has a new backend, so the password is still the first one."""

    async def change_password(self) -> None:
        await self._station.change_password(secrets.token_hex(16))

    async def get_variables(self, variables: list[Json]) -> list[Json]:
        results = await self._station.get_variables(
            [m.GetVariableData(component=_component(v), variable=_variable(v)) for v in variables]
        )
        return [_named(r.component, r.variable) | {"value": r.attribute_value} for r in results]

    async def set_variables(self, variables: list[Json]) -> list[Json]:
        results = await self._station.set_variables(
            [
                m.SetVariableData(
                    component=_component(v), variable=_variable(v), attribute_value=v["value"]
                )
                for v in variables
            ]
        )
        return [_named(r.component, r.variable) | {"status": r.attribute_status} for r in results]

    async def get_base_report(self, report_base: str) -> list[Json]:
        return _reported((await self._station.get_base_report(m.ReportBase(report_base))).data)

    async def get_report(self, criteria: list[str], variables: list[Json]) -> list[Json]:
        report = await self._station.get_report(
            criteria=[m.ComponentCriterion(criterion) for criterion in criteria],
            variables=[
                m.ComponentVariable(component=_component(v), variable=_variable(v))
                for v in variables
            ],
        )
        return _reported(report.data)

    async def reset(self, type: str, evse_id: int | None = None) -> None:
        await self._station.reset(m.ResetKind(type), evse_id=evse_id)

    async def set_network_profile(
        self, slot: int, url: str, interface: str, message_timeout: int, security_profile: int
    ) -> None:
        profile = m.NetworkConnectionProfile(
            ocpp_version=m.OCPPVersion("OCPP20"),
            ocpp_transport=m.OCPPTransport("JSON"),
            ocpp_csms_url=url,
            ocpp_interface=m.OCPPInterface(interface),
            message_timeout=message_timeout,
            security_profile=security_profile,
        )
        await self._station.set_network_profile(slot, profile)

    async def set_network_priority(self, slots: list[int]) -> None:
        await self._station.set_network_priority(slots)

    async def restore_security_profile(self, security_profile: int) -> None:
        await self.csms.set_security_profile(self._station_id, security_profile)

    async def update_firmware(
        self,
        location: str,
        signing_certificate: str,
        signature: str,
        retrieve_in: float | None = None,
        install_in: float | None = None,
    ) -> None:
        await self._station.update_firmware(
            location,
            signing_certificate=signing_certificate,
            signature=signature,
            retrieve_at=self._in(retrieve_in),
            install_at=self._in(install_in),
            wait=False,  # Some cases ask for a second update before the first has ended.
        )

    async def clear_cache(self) -> None:
        await self._station.call(m.ClearCacheRequest())

    async def replace_local_list(self, tokens: list[Json]) -> None:
        await self._station.replace_local_list(_list_entries(tokens))

    async def add_to_local_list(self, tokens: list[Json]) -> None:
        await self._station.update_local_list(_list_entries(tokens))

    async def remove_from_local_list(self, tokens: list[Json]) -> None:
        await self._station.update_local_list(
            [m.AuthorizationData(id_token=_token(entry)) for entry in tokens]
        )

    async def get_local_list_version(self) -> None:
        await self._station.local_list_version()

    async def get_transaction_status(self, transaction_id: str | None = None) -> None:
        await self._station.call(m.GetTransactionStatusRequest(transaction_id=transaction_id))

    async def remote_start(self, evse_id: int, **token: str) -> None:
        start = await self._station.remote_start(_token(token), evse_id=evse_id)
        if start.outcome != "started":
            raise ValueError(f"the transaction started, but the outcome is {start.outcome}")

    async def remote_stop(self, evse_id: int, transaction_id: str) -> None:
        stop = await self._station.remote_stop(transaction_id)
        if stop.outcome != "stopped":
            raise ValueError(f"EVSE {evse_id} stopped, but the outcome is {stop.outcome}")

    async def unlock(self, evse_id: int, connector_id: int) -> None:
        await self._station.unlock(evse_id, connector_id)

    async def trigger(self, message: str, evse_id: int | None = None) -> None:
        await self._station.trigger(m.MessageTrigger(message), evse_id=evse_id)

    async def change_availability(
        self, status: str, evse_id: int | None = None, connector_id: int | None = None
    ) -> None:
        await self._station.change_availability(
            m.OperationalStatus(status), evse_id=evse_id, connector_id=connector_id
        )

    async def reserve(
        self,
        seconds: float,
        evse_id: int | None = None,
        connector_type: str | None = None,
        group: str | None = None,
        **token: str,
    ) -> None:
        reservation = await self._station.reserve(
            _token(token),
            expires=self._clock().wall + timedelta(seconds=seconds),
            evse_id=evse_id,
            connector_type=None if connector_type is None else m.ConnectorKind(connector_type),
            group_id_token=_group(group),
        )
        self._reservation_id = reservation.id

    async def cancel_reservation(self, reservation_id: int) -> None:
        # The id that the backend handed out is used, and the case checks it against the one sent.
        await self._station.cancel_reservation(self._reservation_id)

    async def update_cost(self, transaction_id: str) -> None:
        cost = await self._cost(transaction_id)
        await self._station.update_cost(transaction_id, cost or Decimal(0))

    @property
    def _station(self) -> StationHandle:
        return self.csms.station(self._station_id)

    def _in(self, seconds: float | None) -> datetime | None:
        return None if seconds is None else self._clock().wall + timedelta(seconds=seconds)

    def _sign_certificate(
        self, station: StationHandle, request: m.SignCertificateRequest
    ) -> m.SignCertificateResponse:
        if self._authority is None:
            return m.SignCertificateResponse(status=m.GenericStatus.REJECTED)
        from ocpp_tx.testing.conformance import signing

        signed = m.CertificateSignedRequest(
            certificate_chain=signing.certify(request.csr, self._authority),
            certificate_type=request.certificate_type,
        )
        station.after_reply(lambda: station.call(signed))
        return m.SignCertificateResponse(status=m.GenericStatus.ACCEPTED)

    def _register(self, station_id: str, boot: m.BootNotificationRequest) -> m.RegistrationStatus:
        return self._held_boots.pop(0) if self._held_boots else m.RegistrationStatus.ACCEPTED

    async def _price_when_ended(
        self, station: StationHandle, event: m.TransactionEventRequest
    ) -> m.TransactionEventResponse | None:
        if not self._has_tariff or event.event_type != m.TransactionEventKind.ENDED:
            return None
        return m.TransactionEventResponse(
            total_cost=await self._cost(event.transaction_info.transaction_id)
        )

    async def _cost(self, transaction_id: str) -> Decimal | None:
        stored = await self._station.transaction(transaction_id)
        energy = None if stored is None else stored.record.energy.wh
        return None if energy is None else round(energy * _PRICE_PER_WH, 2)


def _token(entry: Json) -> m.IdToken:
    return m.IdToken(id_token=entry["id_token"], type=m.IdTokenKind(entry["type"]))


def _group(name: str | None) -> m.IdToken | None:
    return None if name is None else m.IdToken(id_token=name, type=m.IdTokenKind.CENTRAL)


def _info(entry: Json) -> m.IdTokenInfo:
    status = m.AuthorizationStatus(entry["status"])
    return m.IdTokenInfo(status=status, group_id_token=_group(entry.get("group")))


def _list_entries(tokens: list[Json]) -> list[m.AuthorizationData]:
    return [m.AuthorizationData(id_token=_token(e), id_token_info=_info(e)) for e in tokens]


def _component(named: Json) -> m.Component:
    evse = m.EVSE(id=named["evse_id"]) if "evse_id" in named else None
    return m.Component(name=named["component"], evse=evse)


def _variable(named: Json) -> m.Variable:
    return m.Variable(name=named["variable"], instance=named.get("instance"))


def _named(component: m.Component, variable: m.Variable) -> Json:
    return {
        "component": component.name,
        "variable": variable.name,
        "instance": variable.instance,
        "evse_id": component.evse and component.evse.id,
    }


def _reported(data: Iterable[m.ReportData]) -> list[Json]:
    return [
        _named(d.component, d.variable) | {"value": d.variable_attribute[0].value} for d in data
    ]
