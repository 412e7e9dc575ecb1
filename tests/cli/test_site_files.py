from datetime import UTC, datetime

import pytest

from ocpp_tx.cli.csms.site_files import read_stations, read_tokens
from ocpp_tx.cli.shared.errors import UsageError

HEADER = "id_token,type,status,group,expires\n"
TOKENS = HEADER + "00123,ISO14443,Accepted,Café,2030-01-31T12:00:00Z\n12E45,KeyCode,Blocked,,\n"
NOON = datetime(2030, 1, 31, 12, tzinfo=UTC)


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "site.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize(
    "content",
    [
        TOKENS,
        *(TOKENS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(TOKENS.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        *(TOKENS.replace("\n", ending) for ending in ("\r\n", "\r", ",,\n\n,,,,\n")),
        "sep=;\n" + TOKENS.replace(",", ";"),
        "Cards für 2030, north site\n\n".encode("cp1252") + TOKENS.encode(),
        TOKENS.replace(HEADER, '"ID Token", Type ,STATUS,Group,Expires\n'),
        TOKENS.replace("Accepted", "accepted").replace("ISO14443", "iso 14443"),
        TOKENS.replace("00123", '"=""00123"""').replace("Blocked,,", "Blocked"),
        TOKENS + "# a comment\n" + TOKENS + "\x1a",
        "".join(f"name,{line}\n" for line in TOKENS.splitlines()),
    ],
)
def test_tokens_read_the_same_however_they_were_saved(saved, content):
    assert [
        (
            token.id_token,
            token.type,
            info.status,
            info.group_id_token and (info.group_id_token.id_token, info.group_id_token.type),
            info.cache_expiry_date_time,
        )
        for token, info in read_tokens(saved(content))
    ] == [
        ("00123", "ISO14443", "Accepted", ("Café", "Central"), NOON),
        ("12E45", "KeyCode", "Blocked", None, None),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "2030-01-31 12:00",
        "2030-01-31T13:00:00+01:00",
        "31.01.2030 12:00",
        "31/01/2030 12:00:00",
        "1/31/2030 12:00 PM",
    ],
)
def test_an_unambiguous_time_is_read(saved, text):
    ((_, info),) = read_tokens(saved(f"{HEADER}A,Local,Accepted,,{text}"))
    assert info.cache_expiry_date_time == NOON


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: no column named id_token, type, status"),
        ("Title\nid_token,type\n", "line 2: no column named status"),
        ("id_token,type,status,Status\n", "line 1: two columns are named status"),
        (HEADER + "\n,Local,Accepted", "line 3: id_token is empty"),
        (HEADER + "KeyCode,4711,Accepted", "line 2: type must be one of Central, "),
        (HEADER + "4711,KeyCode,yes", "line 2: status must be one of Accepted, "),
        (HEADER + "4711" * 10 + ",KeyCode,Accepted", "line 2: id_token is longer than 36"),
        (HEADER + "4.711E+11,KeyCode,Accepted", "line 2: a spreadsheet has rounded id_token"),
        (HEADER + "A,Local,Accepted,,01/02/2030", "line 2: expires could be day/month or month"),
        (HEADER + "A,Local,Accepted,,47514", "line 2: expires is not a date"),
        (HEADER + "a,Local,Accepted\nA,Local,Blocked", "line 3: line 2 has the same token"),
        (HEADER + '"4711,KeyCode,Accepted\nB,Local,Accepted', "line 2: check the quotes"),
        (HEADER + "47\x0011,KeyCode,Accepted", "line 2: id_token holds a line break or another"),
        (TOKENS.encode("cp1252"), "line 2: group is not UTF-8"),
        (TOKENS.encode("utf-16")[:-1], "line 3: not valid UTF-16"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_bad_tokens_file_names_line_and_cause(saved, content, message):
    with pytest.raises(UsageError, match=message) as refusal:
        read_tokens(saved(content))
    assert "4711" not in str(refusal.value).partition("site.csv")[2]


def test_stations(saved):
    content = 'Password;Station ID\n"a;b:c""d";007\n#secret;SITE\u00a07\n'
    assert read_stations(saved(content)) == {"007": 'a;b:c"d', "SITE 7": "#secret"}


def test_security_profiles(saved):
    stations = read_stations(saved("station_id,password,Security Profile\nA,a,\nB,b,2.0\nC,,3\n"))
    assert (stations, stations.profiles) == ({"A": "a", "B": "b"}, {"B": 2, "C": 3})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("CS1,hunter2", "line 1: no column named station_id, password"),
        ("station_id,password\nCS1,hunter2,more", "line 2: more cells than the header has"),
        ("station_id,password,security_profile\nCS1,a,hunter2", "line 2: security_profile must"),
        ("station_id,password,security_profile\nCS1,,2", "line 2: password is empty"),
        ("station_id,password,security_profile\nA,a,1\nA,a,2", "another security_profile"),
        ("station_id,password\nCS1;hunter2", "line 2: password is empty"),
        ("station_id,password\nCS1,hunter2\nCS1,hunter3", "line 3: line 2 has the same station"),
    ],
)
def test_a_bad_stations_file_never_shows_a_password(saved, content, message):
    with pytest.raises(UsageError, match=message) as refusal:
        read_stations(saved(content))
    assert "hunter" not in str(refusal.value)


def test_a_file_that_cannot_be_read(tmp_path):
    with pytest.raises(UsageError, match=r"absent\.csv: No such file or directory"):
        read_stations(tmp_path / "absent.csv")
