"""The part of a station's handle that moves it and updates its firmware."""

from collections.abc import Iterable
from datetime import datetime

from ocpp_tx.csms import procedures
from ocpp_tx.csms.commands.results import FirmwareUpdate, Move
from ocpp_tx.messages import NetworkConnectionProfile, SetNetworkProfileResponse, SetVariableResult
from ocpp_tx.transport.csms.hosting.commanding import FRESH_IDS, Commanding


class Maintenance(Commanding):
    """The part of `StationHandle` that moves a station and updates its firmware.

    An outcome is read from the store, so the station may reboot and come back to any node.
    """

    async def update_firmware(
        self,
        location: str,
        *,
        signing_certificate: str | None = None,
        signature: str | None = None,
        retrieve_at: datetime | None = None,
        install_at: datetime | None = None,
        retries: int | None = None,
        retry_interval: int | None = None,
        timeout: float = 3600,
        wait: bool = True,
    ) -> FirmwareUpdate:
        """Have the station fetch and install an image, and wait `timeout` seconds for the outcome.

        A secure update has the `signing_certificate` in PEM and the `signature` in base64. Both
        steps begin at once, or at `retrieve_at` and `install_at`. A download that fails is tried
        `retries` more times, `retry_interval` seconds apart. With `wait=False` it returns at the
        station's answer. A lost reply is no error, since the station may have begun.
        """
        return await self._run(
            procedures.update_firmware(
                location,
                ids=FRESH_IDS,
                signing_certificate=signing_certificate,
                signature=signature,
                retrieve_at=retrieve_at,
                install_at=install_at,
                retries=retries,
                retry_interval=retry_interval,
                timeout=timeout,
                wait=wait,
            )
        )

    async def follow_firmware(self, request_id: int, *, timeout: float = 3600) -> FirmwareUpdate:
        """Wait `timeout` seconds for the outcome of an update, whichever node asked for it.

        Raises `LookupError` unless it is one of the last eight that the station did not refuse.
        """
        return await self._run(procedures.follow_firmware(request_id, timeout=timeout))

    async def move(
        self,
        to: str | NetworkConnectionProfile,
        *,
        slot: int,
        security_profile: int | None = None,
        drain: bool = True,
        timeout: float = 3600,
        settle: float = 300,
    ) -> Move:
        """Have the station connect to another URL, or with a stronger security profile.

        `to` is a URL without the station's id, or a whole profile. It replaces what is in `slot`,
        which must not be the slot in use. A URL keeps the station's `security_profile`, or raises
        it to 2 for wss://. With `drain`, the move waits until no charge runs and the station's
        queue is empty. The station has left once it has stayed away for `settle` seconds, so allow
        for its reboot and its attempts on a slot that hangs. All of it may take `timeout` seconds.
        """
        return await self._run(
            procedures.move(
                to,
                slot=slot,
                security_profile=security_profile,
                drain=drain,
                timeout=timeout,
                settle=settle,
            )
        )

    async def set_network_profile(
        self, slot: int, profile: NetworkConnectionProfile
    ) -> SetNetworkProfileResponse:
        """Store a way to a backend in one of the station's slots. It does not use it yet.

        From then on, every node holds the station to the strongest security profile that it uses.
        """
        return await self._run(procedures.set_network_profile(slot, profile))

    async def set_network_priority(self, slots: Iterable[int]) -> SetVariableResult:
        """Say in which order the station tries its slots, from its next reboot on."""
        return await self._run(procedures.set_network_priority(slots))
