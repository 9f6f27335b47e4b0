"""The manual's page of commands, written from the command line's help."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer.main
from markup import NOTICE, prose, table

from quietzone.cli import app

INTRODUCTION = """# Commands

This page lists every command. `quietzone COMMAND --help` prints the same text, and
`quietzone --version` prints the version. You can repeat an option that is marked with `…`."""
REPEATABLE = " You can repeat this option."

Row = tuple[str, str]  # an argument or option, and its meaning


def commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{name} ")
        elif not command.hidden:
            yield prefix + name, command


def is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def spelling(parameter: Any) -> str:
    """How an argument or option is typed. Its value is named only if the help gives it a name."""
    if is_argument(parameter):
        return (parameter.metavar or parameter.name.upper()).strip("[]")
    value = (parameter.metavar or "").replace("|", "/")
    mark = " …" if REPEATABLE in parameter.help else ""
    return f"{parameter.opts[0]} {value}".strip() + mark


def row(parameter: Any) -> Row:
    sentences = [prose(parameter.help.replace(REPEATABLE, ""))]
    if parameter.max is not None:
        sentences.append(f"Range: {parameter.min}-{parameter.max}.")
    elif parameter.min is not None:
        sentences.append(f"Minimum: {parameter.min}.")
    if parameter.required and not is_argument(parameter):
        sentences.append("Required.")
    if parameter.default is not None and parameter.default is not False:
        sentences.append(f"Default: `{parameter.default}`.")
    return f"`{spelling(parameter)}`", " ".join(sentences)


def usage(name: str, command: Any) -> list[str]:
    """The line that shows the order of a command's arguments, if it has any."""
    arguments = filter(is_argument, command.params)
    words = [spelling(each) if each.required else f"[{spelling(each)}]" for each in arguments]
    return [f"`quietzone {name} {' '.join(words)}`"] if words else []


def commands_page() -> str:
    """An argument or option that has one meaning in several commands is described once."""
    named = dict(commands(typer.main.get_command(app)))
    rows = {name: list(map(row, command.params)) for name, command in named.items()}
    counts = Counter(each for own in rows.values() for each in own)
    shared = sorted(
        (each for each in counts if counts[each] > 1), key=lambda each: ("--" in each[0], each)
    )
    parts = [INTRODUCTION, NOTICE, "## Shared options", table(("Option", "Meaning"), [*shared])]
    for name, command in named.items():
        parts += [f"## {name}", *usage(name, command), prose(command.help)]
        if own := [each for each in rows[name] if each not in shared]:
            parts.append(table(("Option", "Meaning"), [*own]))
        used = (each[0].strip("`").split()[0] for each in rows[name] if each in shared)
        if flags := [f"`{each}`" for each in used if each.startswith("--")]:
            parts.append(f"[Shared options](#shared-options): {', '.join(flags)}.")
    return "\n\n".join(parts) + "\n"
