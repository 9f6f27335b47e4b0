"""Where a night is published, and with what."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from quietzone.catalog.publication import Publication
from quietzone.catalog.store import Store
from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown

if TYPE_CHECKING:
    from quietzone.results.publishing.night import Publisher


MOST_TITLE_LETTERS = 200


def check_title(title: object) -> str | None:
    """A night's `--title`, on one line."""
    if title is None:
        return None
    text = " ".join(title.split()) if isinstance(title, str) else ""
    if not (0 < len(text) <= MOST_TITLE_LETTERS and text.isprintable()):
        raise InputError(
            f"--title is {shown(title)}, but must be text of 1 to {MOST_TITLE_LETTERS} characters"
        )
    return text


class Publishing(NamedTuple):
    """As the flags and the nightly flow's parameters name them."""

    publish: str | None = None
    areas: str | None = None
    population: str | None = None
    publish_losses: bool = False
    publish_keep: int | None = None

    def publisher(self, store: Store, name: str) -> "Publisher | None":
        if self.publish is None:
            if given := [key for key, each in self._asdict().items() if each not in (None, False)]:
                raise InputError(f"--{given[0].replace('_', '-')} goes with --publish")
            return None
        if self.population is not None and self.areas is None:
            raise InputError("--population goes with --areas")
        keep = self.publish_keep
        if keep is not None and not (isinstance(keep, int) and keep >= 1):
            raise InputError(f"--publish-keep is {shown(keep)}, but must be 1 or more nights")
        from quietzone.results.publishing.night import Publisher  # GDAL is slow to import

        areas = None if self.areas is None else Path(self.areas)
        publication = Publication.of(self.publish, store)
        return Publisher(publication, name, areas, self.population, self.publish_losses, keep)

    def anywhere(self) -> "Publishing":
        """A copy with absolute paths, which works from any working folder."""
        is_file = self.population is not None and Path(self.population).is_file()
        return self._replace(
            publish=self.publish and Store.at(self.publish).url,
            areas=self.areas and str(Path(self.areas).absolute()),
            population=str(Path(str(self.population)).absolute()) if is_file else self.population,
        )
