"""Building markup so that a plain string can only ever be text."""

from html import escape


class Markup(str):
    """Already markup. Only `tag` and the page's own constants make it."""

    __slots__ = ()


def tag(name: str, *children: str | None, **attributes: str | float) -> Markup:
    """An element. `class_` stands for `class`, and other underscores for hyphens."""
    rendered = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
    )
    content = "".join(
        child if isinstance(child, Markup) else _text(child) for child in children if child
    )
    return Markup(f"<{name}{rendered}>{content}</{name}>")


def _attribute(value: str | float) -> str:
    return _text(value) if isinstance(value, str) else f"{round(value, 1):g}"


def _text(text: str) -> str:
    """Controls, direction overrides and lone surrogates are shown as escapes."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    return escape(text)
