"""The cards of the simulated world. Alice and Bob share a group; the backend knows no stranger."""

from ocpp_tx.csms import TokenTable
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind

GROUPS = {"ALICE": "FAMILY", "BOB": "FAMILY", "MASTER": "MASTERS"}
VALID = ("ALICE", "BOB", "CAROL", "MASTER")


def card(name):
    return IdToken(id_token=name, type=IdTokenKind.ISO14443)


def verdict(name):
    group = IdToken(id_token=GROUPS[name], type=IdTokenKind.CENTRAL) if name in GROUPS else None
    status = AuthorizationStatus.ACCEPTED if name in VALID else AuthorizationStatus.BLOCKED
    return IdTokenInfo(status=status, group_id_token=group)


TABLE = TokenTable((card(name), verdict(name)) for name in (*VALID, "BLOCKED"))


def car_of(driver, number):
    return f"{driver}-{number}"


def owner_of(car):
    return car and car.partition("-")[0]
