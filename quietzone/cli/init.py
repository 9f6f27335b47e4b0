"""`quietzone init` and `schema`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from quietzone.cli import options
from quietzone.cli.output import print_json
from quietzone.study.errors import InputError


def init(
    study: Annotated[Path, Argument(metavar="[STUDY]", help="The study file to write.")] = Path(
        "study.toml"
    ),
    preset: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A preset for the protected site, such as nancay, or a preset file.",
        ),
    ] = None,
    site: Annotated[
        str | None,
        Option(
            metavar="LON,LAT",
            help="The position of the protected site, in WGS84 degrees.",
        ),
    ] = None,
    name: Annotated[str | None, Option(help="The name of the study and of its site.")] = None,
    frequency_ghz: Annotated[
        float | None,
        Option(
            help="The frequency to protect, in GHz. The default is the preset's first band, or "
            "else 1.42."
        ),
    ] = None,
) -> None:
    """Write a new study file, with comments that explain it.

    Give --preset or --site. An existing file is never replaced.
    """
    from quietzone.views.text.new_study import TERRAIN_FOLDER, new_study

    if study.suffix.lower() != ".toml":
        raise InputError(f"{study}: the file's name must end in .toml. For a preset, use --preset.")
    place = None if site is None else options.place(site, "--site")
    text = new_study(name, preset, place, frequency_ghz)
    if study.exists() or study.is_symlink():
        raise InputError(f"{study} already exists. Give another name: quietzone init OTHER.toml")
    try:
        (study.parent / TERRAIN_FOLDER).mkdir(parents=True, exist_ok=True)
        with study.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"{error.filename or study}: cannot be created ({error.strerror})"
        ) from None
    print(f"Wrote {study}. Check the values marked CHECK in it, then:")
    for command in "terrain fetch", "plan", "run":
        print(f"  quietzone {command} {options.as_argument(study)}")


def schema() -> None:
    """Print the JSON Schema of the study file, for editors and validators."""
    from quietzone.study.schema import study_schema

    print_json(study_schema())
