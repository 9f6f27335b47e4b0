"""What a study's checks work out again and again, and that depends on no station's place."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Victim

MOST_VALUES = 10_000  # of a few kilobytes each

Value = TypeVar("Value")

_HELD: "WeakValueDictionary[int, SpectrumCache]" = WeakValueDictionary()


class SpectrumCache:
    """Two threads may both make a value, but then both get the same one."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._values: dict[Hashable, tuple[Any, object]] = {}

    @classmethod
    def of(cls, study: Study) -> "SpectrumCache":
        """The one that is held for this very object, or else a new one."""
        return _HELD.get(id(study)) or cls(study)

    @classmethod
    def hold(cls, study: Study) -> "SpectrumCache":
        """Checks of the study share it for as long as it is kept."""
        return _HELD.setdefault(id(study), cls(study))

    def trim(self, most: int = MOST_VALUES) -> None:
        if len(self._values) > most:
            self._values = {}

    def get(self, key: Hashable, make: Callable[[], Value], *of: object) -> Value:
        """The objects `of` are part of the key. They are kept, so that no other takes their id."""
        whole = key, *map(id, of)
        if (found := self._values.get(whole)) is None:
            found = self._values.setdefault(whole, (make(), of))
        return found[0]

    def victims(self, site: Site) -> list[Victim]:
        return self.get("victims", lambda: self._study.victims_of(site), site)

    def spectra(self, site: Site, kind: Transmitter) -> list[Spectrum]:
        """The transmitter's spectrum in each band of the site that it can affect."""

        def made() -> list[Spectrum]:
            spectra = (Spectrum(victim, kind) for victim in self.victims(site))
            return [each for each in spectra if each.frequencies_ghz]

        return self.get("spectra", made, site, kind)

    def on_channel(self, kind: Transmitter, centre_mhz: float) -> Transmitter:
        return self.get(("channel", centre_mhz), lambda: kind.on_channel(centre_mhz), kind)
