"""The Markdown that both reference pages share."""

import re

NOTICE = "<!-- `make reference` writes this page. Edit the descriptions in the code instead. -->"


def prose(text: str | None) -> str:
    """The text on one line. Outside code, what Markdown would take for markup is escaped."""
    parts = " ".join((text or "").split()).split("`")
    parts[::2] = [re.sub(r"([*|]|\](?=\())", r"\\\1", part) for part in parts[::2]]
    parts[::2] = [part.replace("<", "&lt;") for part in parts[::2]]
    return "`".join(parts)


def table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))
