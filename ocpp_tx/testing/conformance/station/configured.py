"""The values that Part 6 writes as <Configured ...>. Durations are in seconds."""

from attrs import evolve, field, frozen

from ocpp_tx.testing.conformance.matching import Json, satisfies


@frozen
class Token:
    value: str = field(repr=False)
    type: str = "ISO14443"

    @property
    def json(self) -> Json:
        """An IdTokenType to send."""
        return {"idToken": self.value, "type": self.type}

    @property
    def pattern(self) -> Json:
        """Matches this token in either case, as identifiers compare."""
        name = "the key code" if self.type == "KeyCode" else f'"{self.value}"'
        same = satisfies(name, lambda value: value.lower() == self.value.lower())
        return {"idToken": same, "type": self.type}

    @property
    def is_button(self) -> bool:
        return self.type == "NoAuthorization"

    @property
    def key(self) -> tuple[str, str]:
        return self.type, self.value.lower()


@frozen(kw_only=True)
class Configured:
    evse_id: int = 1
    connector_id: int = 1
    connectors: tuple[int, ...] = ()
    """How many each EVSE has. This and the next four describe someone else's station, and what
    they leave open is learnt from it."""
    cable: str = ""
    has: frozenset[str] = frozenset()
    lacks: frozenset[str] = frozenset()
    password: str = field(default="", repr=False)
    allow: frozenset[str] = frozenset()
    """The `consent.CHANGES` that may be made to someone else's station."""
    valid_token: Token = Token("04A1B2C3D4E5F6")
    valid_token2: Token = Token("04B2C3D4E5F607")
    invalid_token: Token = Token("04DEADBEEF0001")
    blocked_token: Token = Token("04DEADBEEF0002")
    expired_token: Token = Token("04DEADBEEF0003")
    master_pass_token: Token = Token("04FFEEDDCCBBAA")
    group: Token = Token("FLEET-1", "Central")
    master_pass_group: Token = Token("MASTER-PASS", "Central")
    measurands: str = "Energy.Active.Import.Register"
    heartbeat_interval: int = 300
    tx_updated_interval: int = 10
    tx_ended_interval: int = 10
    aligned_interval: int = 15
    transaction_duration: int = 35
    ev_connection_timeout: int = 90
    retry_back_off_wait_minimum: int = 45
    """Longer than `tx_updated_interval`, so that an outage leaves something in the queue."""
    message_attempts: int = 3
    message_attempt_interval: int = 12
    reservation_duration: int = 120
    max_energy_on_invalid_id: int = 10_000
    """In Wh: more than the EV draws during an outage."""
    charging_rate_unit: str = ""
    number_phases: int | None = None
    """Of the charging profiles. What these two leave open is learnt from the station."""
    log_location: str = "https://localhost/logs/"
    firmware_location: str = "https://localhost/firmware.bin"
    firmware_signing_certificate: str = "not a certificate"
    invalid_firmware_signature: str = "bm90IGEgc2lnbmF0dXJl"
    firmware_signature: str = ""
    faulty_firmware_location: str = ""
    """Of an image that is signed properly, and that the station cannot install."""
    faulty_firmware_signature: str = ""
    faulty_firmware_signing_certificate: str = ""
    download_offset: int = 60
    install_offset: int = 300
    """Longer than the download takes."""
    configuration_slot: int | None = None
    """The slot for network profiles that may be overwritten. None takes one that is not in use."""
    ocpp_interface: str = "Wired0"
    message_timeout: int = 30

    response_timeout: float = 30.0
    """How long the tester waits for a message that must come."""
    silence: float = 30.0
    """How long it listens for a message that must not come."""
    pause: float = 1.0
    """How long it gives the station before a manual action, or for a message that may come."""
    connect_timeout: float = 300.0
    long_operation_timeout: float = 600.0
    """How long it waits for each stage of a firmware update."""
    deviation: float = 4.0
    """By how much a time may be off."""
    station_message_timeout: int | None = None
    """A value for OCPPCommCtrlr.MessageTimeout[Default], for stations that let it be set."""

    def driver(self, evse_id: int) -> Token:
        """A valid token for each EVSE: the two configured ones, and then made-up ones."""
        if self.valid_token.is_button:
            return self.valid_token
        tokens = {1: self.valid_token, 2: self.valid_token2}
        return tokens.get(evse_id, Token(f"04C0FFEE{evse_id:06X}", self.valid_token.type))

    @property
    def declared(self) -> dict[str, bool]:
        """By name, whether the station has an optional feature."""
        return dict.fromkeys(self.has, True) | dict.fromkeys(self.lacks, False)

    def allowing_for(self, latency: float) -> "Configured":
        """For a station that takes this long to answer."""
        pause = self.pause + 2 * latency
        return evolve(self, pause=pause, silence=max(self.silence, pause))

    def quickened(self) -> "Configured":
        """The shortest durations that still tell right from wrong, for real time on one machine."""
        return evolve(
            self,
            heartbeat_interval=5,
            tx_updated_interval=1,
            tx_ended_interval=1,
            aligned_interval=2,
            transaction_duration=1,
            ev_connection_timeout=3,
            retry_back_off_wait_minimum=2,
            message_attempt_interval=2,
            reservation_duration=4,
            max_energy_on_invalid_id=50,
            download_offset=3,
            install_offset=6,
            message_timeout=2,
            response_timeout=15.0,
            silence=1.0,
            pause=0.15,
            connect_timeout=45.0,
            long_operation_timeout=45.0,
            deviation=1.5,
            station_message_timeout=2,
        )
