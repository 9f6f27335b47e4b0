"""The manual's page of commands, written from the command line's help."""

from collections.abc import Iterator
from typing import Any

import typer.main
from markup import NOTICE, prose, table

from quietzone.cli import app

COMMANDS = """# Commands

This page lists every command, with the text that `quietzone COMMAND --help` prints.
`quietzone --version` prints the version."""


def commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{name} ")
        elif not command.hidden:
            yield prefix + name, command


def option_rows(command: Any, context: Any) -> list[tuple[str, ...]]:
    records = filter(None, (option.get_help_record(context) for option in command.params))
    return [(f"`{name.replace('|', '/')}`", prose(meaning)) for name, meaning in records]


def commands_page() -> str:
    usage, rows = {}, {}
    for name, command in commands(typer.main.get_command(app)):
        context = command.context_class(command, info_name=name)
        line = " ".join(["quietzone", name, *command.collect_usage_pieces(context)])
        paragraphs = [prose(each) for each in (command.help or "").split("\n\n")]
        usage[name] = "\n\n".join([f"`{line}`", *paragraphs])
        rows[name] = option_rows(command, context)
    # An option that three commands or more have, with one meaning, is described once.
    every = [row for each in rows.values() for row in each if row[0].startswith("`--")]
    common = sorted({row for row in every if every.count(row) >= 3})
    parts = [COMMANDS, NOTICE, "## Common options", table(("Option", "Meaning"), common)]
    for name in usage:
        parts += [f"## {name}", usage[name]]
        if own := [row for row in rows[name] if row not in common]:
            parts.append(table(("Argument or option", "Meaning"), own))
        if shared := [row[0] for row in rows[name] if row in common]:
            parts.append(f"[Common options](#common-options): {', '.join(shared)}.")
    return "\n\n".join(parts) + "\n"
