"""`quietzone terrain`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from quietzone.cli import options

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Download terrain for a study.")


@app.command()
def fetch(
    study: options.StudyFile,
    resolution: Annotated[
        int, Option(metavar="90|30", help="The resolution of the terrain, in metres.")
    ] = 90,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder for the tiles. The default is the study's terrain folder.",
        ),
    ] = None,
) -> None:
    """Download the Copernicus terrain tiles that a study needs.

    Existing tiles are kept. To use a mirror, set $QUIETZONE_TERRAIN_URL to its address.
    """
    from quietzone.flows.fetch import fetch_terrain
    from quietzone.formats.lists.sites import read_study
    from quietzone.formats.terrain.copernicus import NOTICE_FILE
    from quietzone.progress import shown_progress

    loaded = read_study(study)
    with shown_progress(in_logs=True) as progress:
        done = fetch_terrain(loaded, out, resolution, progress)
    print(
        f"Tiles in {done.folder}: {done.downloaded:,} downloaded ({done.size_mb:,.0f} MB), "
        f"{done.kept:,} already there, {done.sea:,} not needed because they are all sea."
    )
    print(f"Their licence requires a credit. Its text is in {NOTICE_FILE}, in that folder.")
    terrain = "" if done.in_study else f" --terrain {options.as_argument(done.folder)}"
    print(f"Next: quietzone run {options.as_argument(study)}{terrain}")
