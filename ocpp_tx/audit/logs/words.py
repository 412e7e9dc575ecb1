"""The words around a frame that could be a station's name, and how much their place says."""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from ocpp_tx.audit.logs.labels import GOES_ON, NOT_A_NAME
from ocpp_tx.messages import ACTIONS


class Place(IntEnum):
    ANYWHERE = 0
    LIKELY = 1  # a table's column, before `recv`, or a proper noun on its own
    INTRODUCED = 2  # after `recv`, `from` or `station`


class Word(NamedTuple):
    text: str
    place: Place


_DIRECTIONS = (
    r"sends?|sent|sending|tx|receive[sd]?|receiving|recv|rcvd?|rx|in|out|(?:in|out)(?:coming|going"
    r"|bound)|msg-in|msg-out|from|to|[-=]*>+|<+[-=]*>?|[←→]"
)
_INTRODUCES = re.compile(rf"{_DIRECTIONS}|station|charger|charge_?point|cp", re.IGNORECASE)
_LOGGING = re.compile(
    r"inf|dbg|wrn|err|trc|notice|verbose|fine|fatal|critical|log|std(?:out|err)|(?-i:main|app)|ok"
    r"|ocpp[\w.-]*|wss?|rpc|got|new|for|on|at|by|of|the|with|via|took|id|req|res|conf|result"
    r"|call_?(?:result|error)|action|messages|packet|charging|charge|point|central|system|utc|[ap]m"
    # The names of threads, modules and classes.
    r"|.*(?:thread|exec-|worker|pool-\d).*|[a-z_]+(?:\.[a-z_]+)+|\w*(?:handler|logger|client|server"
    r"|service|controller|manager|socket|connection|endpoint|gateway|router|session|transport)",
    re.IGNORECASE,
)
_HALF = re.compile(r"(?:Request|Response|\.req|\.conf)$")
_QUOTE = r"""\\*["']?"""
_KEY = r"(?<![\w.@-])(?:{0})" + rf"""(?:\\*["'] ?: ?|=|: (?=['"].)){_QUOTE}"""
_PEER_KEY = re.compile(
    _KEY.format(r"(?:device|client|wallbox|box|peer)(?:_?(?:id|name))?|from|to"), re.IGNORECASE
)
_NOISE = re.compile(
    _KEY.format(r"host(?:name)?|logger|service|module|caller|thread|pid|level") + r"[\w.:/-]*"
    rf"|{_KEY.format(r'[a-z@_][a-z0-9_.@-]*')}"
    r"|\b(?:(?:mon|tue|wed|thu|fri|sat|sun),? )?(?:\d\d? )?"
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) +\d{1,4}(?:,? +\d{4})?\b"
    r"|\S+ \S+\[\d+\]:"  # syslog's host and program
    r"|\d{1,3}(?:\.\d{1,3}){3}(?::\d+)?|\b\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b|\b[\d.]+ ?(?:ms|bytes)\b",
    re.IGNORECASE,
)
_SET_OFF = re.compile(rf"(\[|\b(?i:{_DIRECTIONS}) )([^\W\d_a-z]\w*(?: \w+){{1,4}})(?=[:\]|])")
"""Several words that punctuation holds together, as a cell would."""
_COLUMNS = re.compile(r"[\t|,;]")
_CELLS = re.compile(r"[\t|,;]| {2,}")
_PLAIN_CELL = re.compile(r"\w[\w .'-]*")
_TOKEN = re.compile(
    r"(?:[\dA-F]{2}:){5}[\dA-F]{2}"
    r"|[-=]*>+|<+[-=]*>?|[←→]"
    r"|[\w/\ufffd](?:[\w./*+@%\ufffd]|-(?![->])|'(?=s\b))*(?: \d{1,3}(?=[:\]]))?"
)
_CAPITALIZED = re.compile(r"[^\W\d_a-z][^\W\dA-Z]+(?: \d+)?")


@lru_cache(maxsize=4096)
def possible_names(before: str, after: str) -> tuple[Word, ...]:
    """In the order of the line."""
    keyed = "=" in before.replace("=>", "").replace("<=", "") or "{" in before
    text = f"{before}|{after}" if GOES_ON.match(after) else before
    tabular = not keyed and ("\t" in text or len(_COLUMNS.findall(text)) > 1)
    text += "|" * (text != before)  # the end of the line closes a cell
    tokens = _tokens(_SET_OFF.sub(r"\1;\2;", _NOISE.sub(";", _PEER_KEY.sub(";from;", text))))
    names = [i for i, token in enumerate(tokens) if not _is_common(token)]
    words = []
    for i in names:
        token, beside = tokens[i], tokens[i + 1 : i + 2]
        place = Place.ANYWHERE
        if i and _INTRODUCES.fullmatch(tokens[i - 1]):
            place = Place.INTRODUCED
        elif len(token) > 1 and not keyed:
            alone = len(names) == 1 and token[0].isupper()
            if tabular or alone or any(map(_INTRODUCES.fullmatch, beside)):
                place = Place.LIKELY
        words.append(Word(token.rstrip("/.").rpartition("/")[2], place))
    return tuple(word for word in words if word.text)


def _tokens(text: str) -> list[str]:
    """A name of several words is one token: a whole cell, or words that have capitals."""
    tokens: list[str] = []
    cells = _CELLS.split(text)
    for number, cell in enumerate(cells, start=1):
        cell = cell.strip(' "')
        words = _TOKEN.findall(cell)
        if number < len(cells) and _PLAIN_CELL.fullmatch(cell) and _is_one_name(words):
            tokens.append(cell)
            continue
        joinable = False
        for word in words:
            proper = bool(_CAPITALIZED.fullmatch(word)) and not _is_common(word)
            if proper and joinable and f"{tokens[-1]} {word}" in cell:
                tokens[-1] += f" {word}"
            else:
                tokens.append(word)
            joinable = proper
    return tokens


def _is_one_name(words: list[str]) -> bool:
    proper = all(
        word[0].isdigit() or _CAPITALIZED.fullmatch(word) or len(word) == 1 for word in words
    ) or (
        bool(_CAPITALIZED.fullmatch(words[0]))
        and all(word.isalnum() and not _is_common(word) for word in words)
    )
    return (
        proper
        and not all(map(_is_common, words))
        and not any(re.fullmatch(_DIRECTIONS, word, re.IGNORECASE) for word in words)
    )


def _is_common(token: str) -> bool:
    patterns = (NOT_A_NAME, _INTRODUCES, _LOGGING)
    return any(pattern.fullmatch(token) for pattern in patterns) or _HALF.sub("", token) in ACTIONS
