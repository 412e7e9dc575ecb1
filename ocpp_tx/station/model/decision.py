"""Whether a token may start a charge: one pure function, usable without the rest."""

from datetime import datetime
from enum import Enum

from attrs import frozen

from ocpp_tx.messages import AuthorizationStatus, IdTokenInfo
from ocpp_tx.station.model.known_tokens import has_lapsed


class Verdict(Enum):
    """What `AuthorizationRules.decide` says to do with a token."""

    ALLOW = "allow"
    ASK = "ask"
    """Send an AuthorizeRequest; if it gets no answer, decide again as offline."""
    REFUSE = "refuse"


@frozen(kw_only=True)
class AuthorizationRules:
    """Decides on a token without the CSMS. Its options are the specification's variables."""

    local_pre_authorize: bool = False
    """Online, a token that is known as Accepted charges without asking."""
    local_authorize_offline: bool = False
    """Offline, a token that is known as Accepted charges."""
    offline_tx_for_unknown_id_enabled: bool = False
    """Offline, an unknown token charges too."""
    disable_remote_authorization: bool = False
    """The CSMS is never asked."""
    cache_disable_post_authorize: bool = False
    """A token that the cache has as refused is not asked about again."""
    list_disable_post_authorize: bool = False
    """A token that the local list has as refused is not asked about."""
    list_supports_expiry_date_time: bool = False
    """An entry of the local list lapses at its `cache_expiry_date_time`."""

    def decide(
        self,
        *,
        listed: IdTokenInfo | None,
        cached: IdTokenInfo | None,
        online: bool,
        now: datetime,
    ) -> Verdict:
        """`listed` and `cached` are the token's entries in the local list and the cache."""
        may_ask = online and not self.disable_remote_authorization
        known = listed or cached  # C13.FR.01, C14.FR.01
        if known is None:
            if not online and self.offline_tx_for_unknown_id_enabled:  # C15.FR.08
                return Verdict.ALLOW
            return Verdict.ASK if may_ask else Verdict.REFUSE  # C01.FR.02
        if self.valid_entry(listed=listed, cached=cached, now=now):
            if online:  # C12.FR.02, C14.FR.02, C14.FR.04
                return Verdict.ALLOW if self.local_pre_authorize or not may_ask else Verdict.ASK
            if self.local_authorize_offline or self.offline_tx_for_unknown_id_enabled:
                return Verdict.ALLOW  # C13.FR.02, C13.FR.04
            return Verdict.REFUSE
        if known.status != AuthorizationStatus.ACCEPTED and (
            self.list_disable_post_authorize if listed else self.cache_disable_post_authorize
        ):
            return Verdict.REFUSE
        # C10.FR.03, C14.FR.03, C14.FR.05; offline, a lapsed entry is not "unknown": C13.FR.06
        return Verdict.ASK if may_ask else Verdict.REFUSE

    def valid_entry(
        self, *, listed: IdTokenInfo | None, cached: IdTokenInfo | None, now: datetime
    ) -> IdTokenInfo | None:
        """The entry that counts, if it vouches for the token."""
        if listed and self.list_supports_expiry_date_time and has_lapsed(listed, now):  # C13.FR.05
            return None
        known = listed or cached
        return known if known and known.status == AuthorizationStatus.ACCEPTED else None
