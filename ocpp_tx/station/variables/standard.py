"""The standard variables that the station keeps, with their factory values."""

from typing import Any

from attrs import evolve

from ocpp_tx.messages import EVSE, DataKind, IdTokenKind, Measurand, Mutability
from ocpp_tx.station.points import STARTS_WHEN_ALL_HOLD, STOPS_WHEN_ANY_CEASES
from ocpp_tx.station.variables.definition import VariableDefinition

STANDARD: list[VariableDefinition[Any]] = []

_FIXED: dict[str, Any] = {"mutability": Mutability.READ_ONLY}
_REGISTER = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER.value


def _define(name: str, kind: DataKind, default: object, **options: Any) -> VariableDefinition[Any]:
    STANDARD.append(VariableDefinition(name, kind, default, **options))
    return STANDARD[-1]


def _flag(name: str, default: bool, **options: Any) -> VariableDefinition[bool]:
    return _define(name, DataKind.BOOLEAN, default, **options)


def _count(name: str, default: int, minimum: int = 0, **options: Any) -> VariableDefinition[int]:
    return _define(name, DataKind.INTEGER, default, minimum=minimum, **options)


def _seconds(name: str, default: int, minimum: int = 0, **options: Any) -> VariableDefinition[int]:
    return _count(name, default, minimum, unit="s", **options)


def _text(name: str, default: str, **options: Any) -> VariableDefinition[str]:
    return _define(name, DataKind.STRING, default, **options)


def _members(name: str, default: str, **options: Any) -> VariableDefinition[tuple[str, ...]]:
    return _define(name, DataKind.MEMBER_LIST, default, **options)


def _measurands(name: str, default: str = _REGISTER) -> VariableDefinition[tuple[str, ...]]:
    # The station's configuration narrows the choices to what its meter measures.
    return _members(name, default, choices=tuple(Measurand), maximum=1000)


TX_START_POINT = _members(
    "TxCtrlr.TxStartPoint", "PowerPathClosed", choices=tuple(STARTS_WHEN_ALL_HOLD), minimum=1
)
TX_STOP_POINT = _members(
    "TxCtrlr.TxStopPoint", "EVConnected,Authorized", choices=tuple(STOPS_WHEN_ANY_CEASES), minimum=1
)
EV_CONNECTION_TIMEOUT = _seconds("TxCtrlr.EVConnectionTimeOut", 120, 1)
STOP_TX_ON_EV_SIDE_DISCONNECT = _flag("TxCtrlr.StopTxOnEVSideDisconnect", True)
STOP_TX_ON_INVALID_ID = _flag("TxCtrlr.StopTxOnInvalidId", True)
MAX_ENERGY_ON_INVALID_ID = _count("TxCtrlr.MaxEnergyOnInvalidId", 0, unit="Wh")
TX_BEFORE_ACCEPTED = _flag("TxCtrlr.TxBeforeAcceptedEnabled", True)

AUTH_ENABLED = _flag("AuthCtrlr.Enabled", True)
AUTHORIZE_REMOTE_START = _flag("AuthCtrlr.AuthorizeRemoteStart", False)
LOCAL_AUTHORIZE_OFFLINE = _flag("AuthCtrlr.LocalAuthorizeOffline", True)
LOCAL_PRE_AUTHORIZE = _flag("AuthCtrlr.LocalPreAuthorize", False)
OFFLINE_TX_FOR_UNKNOWN_ID = _flag("AuthCtrlr.OfflineTxForUnknownIdEnabled", False)
DISABLE_REMOTE_AUTHORIZATION = _flag("AuthCtrlr.DisableRemoteAuthorization", False)
MASTER_PASS_GROUP_ID = _text("AuthCtrlr.MasterPassGroupId", "", maximum=36)
_members(
    "AuthCtrlr.SupportedIdTokenTypes", ",".join(IdTokenKind), choices=tuple(IdTokenKind), **_FIXED
)

CACHE_AVAILABLE = _flag("AuthCacheCtrlr.Available", True, **_FIXED)
CACHE_ENABLED = _flag("AuthCacheCtrlr.Enabled", True)
CACHE_LIFE_TIME = _seconds("AuthCacheCtrlr.LifeTime", 30 * 86400)
CACHE_DISABLE_POST_AUTHORIZE = _flag("AuthCacheCtrlr.DisablePostAuthorize", False)
_define("AuthCacheCtrlr.Policy", DataKind.OPTION_LIST, "FIFO", choices=("FIFO",), **_FIXED)

LIST_AVAILABLE = _flag("LocalAuthListCtrlr.Available", True, **_FIXED)
LIST_ENABLED = _flag("LocalAuthListCtrlr.Enabled", True)
LIST_DISABLE_POST_AUTHORIZE = _flag("LocalAuthListCtrlr.DisablePostAuthorize", False)
LIST_SUPPORTS_EXPIRY = _flag("LocalAuthListCtrlr.SupportsExpiryDateTime", True, **_FIXED)
LIST_ITEMS_PER_MESSAGE = _count("LocalAuthListCtrlr.ItemsPerMessage", 1000, 1, **_FIXED)
LIST_BYTES_PER_MESSAGE = _count("LocalAuthListCtrlr.BytesPerMessage", 500_000, 1, **_FIXED)

RESERVATION_AVAILABLE = _flag("ReservationCtrlr.Available", True, **_FIXED)
RESERVATION_ENABLED = _flag("ReservationCtrlr.Enabled", True)
RESERVATION_NON_EVSE_SPECIFIC = _flag("ReservationCtrlr.NonEvseSpecific", True, **_FIXED)

SAMPLED_AVAILABLE = _flag("SampledDataCtrlr.Available", True, **_FIXED)
SAMPLED_ENABLED = _flag("SampledDataCtrlr.Enabled", True)
SAMPLED_SIGN_READINGS = _flag("SampledDataCtrlr.SignReadings", False)
REGISTER_WITHOUT_PHASES = _flag("SampledDataCtrlr.RegisterValuesWithoutPhases", False)
TX_STARTED_MEASURANDS = _measurands("SampledDataCtrlr.TxStartedMeasurands")
TX_UPDATED_MEASURANDS = _measurands("SampledDataCtrlr.TxUpdatedMeasurands")
TX_UPDATED_INTERVAL = _seconds("SampledDataCtrlr.TxUpdatedInterval", 60)
TX_ENDED_MEASURANDS = _measurands("SampledDataCtrlr.TxEndedMeasurands")
TX_ENDED_INTERVAL = _seconds("SampledDataCtrlr.TxEndedInterval", 0)

ALIGNED_AVAILABLE = _flag("AlignedDataCtrlr.Available", True, **_FIXED)
ALIGNED_ENABLED = _flag("AlignedDataCtrlr.Enabled", True)
ALIGNED_SIGN_READINGS = _flag("AlignedDataCtrlr.SignReadings", False)
ALIGNED_SEND_DURING_IDLE = _flag("AlignedDataCtrlr.SendDuringIdle", False)
ALIGNED_MEASURANDS = _measurands("AlignedDataCtrlr.Measurands")
ALIGNED_INTERVAL = _seconds("AlignedDataCtrlr.Interval", 0, maximum=86400)
ALIGNED_TX_ENDED_MEASURANDS = _measurands("AlignedDataCtrlr.TxEndedMeasurands")
ALIGNED_TX_ENDED_INTERVAL = _seconds("AlignedDataCtrlr.TxEndedInterval", 0, maximum=86400)

HEARTBEAT_INTERVAL = _seconds("OCPPCommCtrlr.HeartbeatInterval", 300, 1)
MESSAGE_TIMEOUT = _seconds("OCPPCommCtrlr.MessageTimeout[Default]", 30, 1, **_FIXED)
MESSAGE_ATTEMPTS = _count("OCPPCommCtrlr.MessageAttempts[TransactionEvent]", 10, 1)
MESSAGE_ATTEMPT_INTERVAL = _seconds("OCPPCommCtrlr.MessageAttemptInterval[TransactionEvent]", 30)
OFFLINE_THRESHOLD = _seconds("OCPPCommCtrlr.OfflineThreshold", 60)
QUEUE_ALL_MESSAGES = _flag("OCPPCommCtrlr.QueueAllMessages", False)
BACK_OFF_WAIT_MINIMUM = _seconds("OCPPCommCtrlr.RetryBackOffWaitMinimum", 2)
BACK_OFF_RANDOM_RANGE = _seconds("OCPPCommCtrlr.RetryBackOffRandomRange", 3)
BACK_OFF_REPEAT_TIMES = _count("OCPPCommCtrlr.RetryBackOffRepeatTimes", 5, maximum=30)
UNLOCK_ON_EV_SIDE_DISCONNECT = _flag("OCPPCommCtrlr.UnlockOnEVSideDisconnect", True)
WEB_SOCKET_PING_INTERVAL = _seconds("OCPPCommCtrlr.WebSocketPingInterval", 30)
PUBLIC_KEY_WITH_SIGNED_VALUE: VariableDefinition[str] = _define(
    "OCPPCommCtrlr.PublicKeyWithSignedMeterValue",
    DataKind.OPTION_LIST,
    "OncePerTransaction",
    choices=("Never", "OncePerTransaction", "EveryMeterValue"),
)

GET_REPORT_ITEMS = _count("DeviceDataCtrlr.ItemsPerMessage[GetReport]", 100, 1, **_FIXED)
GET_VARIABLES_ITEMS = _count("DeviceDataCtrlr.ItemsPerMessage[GetVariables]", 100, 1, **_FIXED)
SET_VARIABLES_ITEMS = _count("DeviceDataCtrlr.ItemsPerMessage[SetVariables]", 100, 1, **_FIXED)
GET_REPORT_BYTES = _count("DeviceDataCtrlr.BytesPerMessage[GetReport]", 65536, 1, **_FIXED)
GET_VARIABLES_BYTES = _count("DeviceDataCtrlr.BytesPerMessage[GetVariables]", 65536, 1, **_FIXED)
SET_VARIABLES_BYTES = _count("DeviceDataCtrlr.BytesPerMessage[SetVariables]", 131072, 1, **_FIXED)

TIME_SOURCE: VariableDefinition[tuple[str, ...]] = _define(
    "ClockCtrlr.TimeSource",
    DataKind.SEQUENCE_LIST,
    "Heartbeat",
    choices=("Heartbeat", "NTP", "GPS", "RealTimeClock", "MobileNetwork", "RadioTimeTransmitter"),
    minimum=1,
)
TIME_ADJUSTMENT_THRESHOLD = _seconds("ClockCtrlr.TimeAdjustmentReportingThreshold", 20)

SECURITY_PROFILE = _count("SecurityCtrlr.SecurityProfile", 0, maximum=3, **_FIXED)
BASIC_AUTH_PASSWORD = _text(
    "SecurityCtrlr.BasicAuthPassword", "", maximum=64, mutability=Mutability.WRITE_ONLY
)
ALLOW_TLS_WILDCARDS = _flag("SecurityCtrlr.AllowCSMSTLSWildcards", False)

TARIFF_AVAILABLE = _flag("TariffCostCtrlr.Available[Tariff]", True, **_FIXED)
TARIFF_ENABLED = _flag("TariffCostCtrlr.Enabled[Tariff]", True)
COST_AVAILABLE = _flag("TariffCostCtrlr.Available[Cost]", True, **_FIXED)
COST_ENABLED = _flag("TariffCostCtrlr.Enabled[Cost]", True)
CURRENCY = _text("TariffCostCtrlr.Currency", "EUR", maximum=3)
TARIFF_FALLBACK_MESSAGE = _text("TariffCostCtrlr.TariffFallbackMessage", "", maximum=255)
TOTAL_COST_FALLBACK_MESSAGE = _text("TariffCostCtrlr.TotalCostFallbackMessage", "", maximum=255)

# The station acts on these with `Config.network_profiles`, and has the last only then.
ACTIVE_NETWORK_PROFILE = _count("OCPPCommCtrlr.ActiveNetworkProfile", 0, **_FIXED)
NETWORK_PRIORITY: VariableDefinition[tuple[str, ...]] = _define(
    "OCPPCommCtrlr.NetworkConfigurationPriority", DataKind.SEQUENCE_LIST, "0", choices=("0",)
)
NETWORK_ATTEMPTS = _count("OCPPCommCtrlr.NetworkProfileConnectionAttempts", 3, 1)
ALLOW_DOWNGRADE: VariableDefinition[bool] = VariableDefinition(
    "SecurityCtrlr.AllowSecurityProfileDowngrade", DataKind.BOOLEAN, "false"
)

# Kept and reported for the host, which alone can act on them.
_count("OCPPCommCtrlr.ResetRetries", 0)
_members(
    "OCPPCommCtrlr.FileTransferProtocols",
    "HTTPS",
    choices=("FTP", "FTPS", "HTTP", "HTTPS", "SFTP"),
    **_FIXED,
)
_count("SecurityCtrlr.CertificateEntries", 0, maximum=100, **_FIXED)
_text("SecurityCtrlr.OrganizationName", "", maximum=64)
_text("ClockCtrlr.TimeOffset", "+00:00", maximum=6)
_define("ClockCtrlr.NextTimeOffsetTransitionDateTime", DataKind.DATE_TIME, "")

# Only a station with `Config.firmware` has it.
ALLOW_SESSIONS_PENDING_FIRMWARE: VariableDefinition[bool] = VariableDefinition(
    "ChargingStation.AllowNewSessionsPendingFirmwareUpdate", DataKind.BOOLEAN, "false"
)

# A feature works when its controller is both available and enabled.
Feature = tuple[VariableDefinition[bool], VariableDefinition[bool]]
CACHE: Feature = (CACHE_AVAILABLE, CACHE_ENABLED)
LOCAL_LIST: Feature = (LIST_AVAILABLE, LIST_ENABLED)
RESERVATION: Feature = (RESERVATION_AVAILABLE, RESERVATION_ENABLED)
SAMPLED_DATA: Feature = (SAMPLED_AVAILABLE, SAMPLED_ENABLED)
ALIGNED_DATA: Feature = (ALIGNED_AVAILABLE, ALIGNED_ENABLED)
TARIFF: Feature = (TARIFF_AVAILABLE, TARIFF_ENABLED)
COST: Feature = (COST_AVAILABLE, COST_ENABLED)

SIGNING = (SAMPLED_SIGN_READINGS, ALIGNED_SIGN_READINGS, PUBLIC_KEY_WITH_SIGNED_VALUE)
# Any other flag that a station leaves out counts as false.
TRUE_WHEN_ABSENT = (AUTH_ENABLED, *SAMPLED_DATA, *ALIGNED_DATA)


def of_evse(variable: VariableDefinition[bool], evse_id: int) -> VariableDefinition[bool]:
    """An EVSE's own copy of a variable."""
    return evolve(variable, evse=EVSE(id=evse_id))
