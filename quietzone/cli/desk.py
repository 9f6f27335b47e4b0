"""`quietzone desk`."""

from typing import Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.output import warn

_LOOPBACK = "127.0.0.1", "::1", "localhost"


def desk(
    study: options.StudyFile,
    terrain: options.TerrainSources = None,
    host: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="The address to listen on. The default admits only this machine.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(min=0, max=65535, help="The port to listen on. Give 0 for any free port.")
    ] = 8000,
) -> None:
    """Start a web service that checks stations.

    It has a web page and an HTTP API, but no sign-in. Put it behind a proxy before others use it.
    """
    from quietzone.desk.app import serve
    from quietzone.formats.lists.sites import read_study
    from quietzone.study.warnings import study_warnings

    loaded = read_study(study, options.terrain_override(terrain))
    warn(study_warnings(loaded))
    if host not in _LOOPBACK:
        warn(["The desk has no sign-in, and reveals where the sites are. Keep it behind a proxy."])
    serve(loaded, host, port, lambda url: print(f"The desk is ready at {url}", flush=True))
