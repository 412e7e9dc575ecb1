"""Who pays when several tokens are shown. See `stories`; FREE has the type NoAuthorization."""

import pytest

from tests.csms.ledger.stories import record_of, rows

PAYERS = """
A token that drew nothing before its authorization ended leaves the charge to the next
    0 ANN:Accepted, 0 StopAuthorized, 0 BEN:Accepted, 900 -> BEN accepted
    0 ANN:Accepted, 0 RemoteStop, 0 BEN:Accepted, 900 -> BEN accepted
    0 ANN:Accepted, 0 EVConnectTimeout, 0 BEN:Accepted, 0 -> BEN accepted
    0 ANN:Accepted, 0, 0 BEN:Accepted, 900 -> ANN accepted
Of two that drew in turn the first pays, unless it was refused
    0 ANN, 400 RemoteStop, 400 BEN, 900 -> ANN unverified token_changed
    0 ANN:Blocked, 400, 400 BEN:Accepted, 900 -> BEN accepted token_changed
    0 ANN, 400 Deauthorized, 400 BEN, 900 -> BEN unverified token_changed
    0 ANN:Blocked, 400 Deauthorized, 400 BEN:Invalid, 900 -> ANN refused token_refused token_changed
Updates that share a number each give their token
    - ANN, - RemoteStop, - #1 BEN Charging, - -> BEN unverified
A token that comes back is no change of token
    0 ANN, 400 RemoteStop, 400 ANN, 900 BEN StopAuthorized -> ANN unverified
    0 ANN, 0 ANN, 900 -> ANN unverified
    0 ANN Charging, 400 SuspendedEVSE, 400 ANN, 400 -> ANN unverified
A token draws when the register rises or the state becomes Charging
    0 ANN, 400 BEN, 900 -> ANN unverified
    - ANN Charging, - BEN, - -> ANN unverified
    - ANN EVConnected, - BEN, - -> BEN unverified
    - ANN, 5000 BEN, 5900 -> BEN unverified
Without a verdict, a token gives way if the charger cut it off, but not if the car paused
    0 ANN, 400 SuspendedEVSE, 400, 400 BEN, 900 -> BEN unverified token_changed
    0 ANN, 400 SuspendedEV, 400 BEN, 900 -> ANN unverified
    0 ANN:Accepted, 400 SuspendedEVSE, 400 BEN, 900 -> ANN accepted
A token that is refused, or shown as the charge ends or is cut off, takes nothing over
    0 ANN, 0 BEN:Blocked, 900 -> ANN unverified
    0 ANN, 0 BEN -> ANN unverified
    0 ANN, 0@1 BEN Deauthorized, 900 -> ANN unverified
A token was refused if the charge is deauthorized within five minutes of it, the first time
    0 ANN, 50@1 DeAuthorized -> ANN refused token_refused
    0 ANN, 50@1 ANN Deauthorized, 50@60 DeAuthorized -> ANN refused token_refused
    0 ANN, 50@1 BEN Deauthorized -> ANN refused token_refused
    0 ANN, 900@60 DeAuthorized -> ANN unverified
A master pass only stops a charge
    0, 900 BEN MasterPass -> none no_paying_token
    0, 900 -> none
A free charge has no payer to name, until a token takes it over
    0 FREE, 900 -> FREE none
    0 FREE, 400 BEN, 900 -> BEN unverified token_changed
Of two answers to a token that starts a charge, Accepted holds
    0 ANN:Blocked, 0 ANN:Accepted, 900 -> ANN accepted
    0 ANN:Accepted, 0 ANN:Blocked, 900 -> ANN accepted
"""


@pytest.mark.parametrize(("story", "outcome"), [*rows(PAYERS)])
def test_who_pays(story, outcome):
    """An outcome is the token that the charge ran on, its authorization, and the anomalies."""
    found = record_of(story)
    token = found.refused_token if found.authorization == "refused" else found.id_token
    about_tokens = [each for each in found.anomalies if "token" in each]
    assert [*([token.id_token] if token else []), found.authorization, *about_tokens] == (
        outcome.split()
    )
