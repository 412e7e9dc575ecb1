"""The official schemas as a judge, and as a source of payloads that owes nothing to the codec."""

from datetime import datetime, timedelta
from functools import cache

from hypothesis import strategies as st
from jsonschema import Draft6Validator

from ocpp_tx import messages
from tests.messages.generate import official_schemas

SCHEMAS = official_schemas()
CLASSES = {name: getattr(messages, name) for name in SCHEMAS}

_FREE_FORM = st.recursive(
    st.booleans() | st.integers(-9, 9) | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)
_TIMES = st.integers(0, 4 * 10**12).map(
    lambda ms: (
        (datetime(1970, 1, 1) + timedelta(milliseconds=ms))  # noqa: DTZ001
        .isoformat(timespec="milliseconds" if ms % 1000 else "seconds")
        + "Z"
    )
)


@cache
def validator(name):
    return Draft6Validator(SCHEMAS[name])


@cache
def payloads(name):
    """Payloads that the schema accepts, in the form that Part 2 and Part 4 ask of a sender."""
    return _values(SCHEMAS[name], SCHEMAS[name]["definitions"], top=True)


def _values(schema, definitions, top=False):
    if "$ref" in schema:
        return _values(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "enum" in schema:
        return st.sampled_from(schema["enum"])
    match schema.get("type"):
        case "object":
            fields = {key: _values(item, definitions) for key, item in schema["properties"].items()}
            required = {key: fields.pop(key) for key in schema.get("required", ())}
            if schema.get("additionalProperties", True):
                fields["vendorsOwn"] = _FREE_FORM
            objects = st.fixed_dictionaries(required, optional=fields)
            return objects if top or required else objects.filter(bool)
        case "array":
            return st.lists(_values(schema["items"], definitions), min_size=1, max_size=2)
        case "string" if schema.get("format") == "date-time":
            return _TIMES
        case "string":
            return st.text(max_size=min(schema["maxLength"], 8)) | st.just(
                "x" * schema["maxLength"]
            )
        case "integer":
            low, high = schema.get("minimum", -(2**31)), schema.get("maximum", 2**31 - 1)
            return st.integers(int(low), int(high))
        case "number":
            return st.integers(-(10**9), 10**9) | st.decimals(-(10**15), 10**15, places=6)
        case "boolean":
            return st.booleans()
    return _FREE_FORM
