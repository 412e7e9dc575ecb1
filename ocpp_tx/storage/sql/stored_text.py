"""A peer's text as bytes, because SQL text types hold neither NUL nor a lone surrogate."""


def text_to_blob(text: str) -> bytes:
    """UTF-8 for all valid text, so that the column stays readable by other tools."""
    return text.encode("utf-8", "surrogatepass")


def blob_to_text(blob: bytes) -> str:
    return blob.decode("utf-8", "surrogatepass")
