"""Downloading Copernicus tiles into a folder, each whole or not at all."""

import asyncio
import os
import uuid
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import httpx
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from quietzone.formats.terrain import copernicus
from quietzone.formats.terrain.missing import Tile
from quietzone.study.errors import InputError, QuietzoneError

DEFAULT_URL = "https://copernicus-dem-{resolution}m.s3.amazonaws.com"
CONNECTIONS = 8
RETRY_WAITS_S = 0.5, 2, 6
MOST_MB = 100  # of one file; a 30 m tile is 52 MB before compression
_TIMEOUT = httpx.Timeout(60, connect=10)
_PASSING = 408, 429
_RESUME = "Finished tiles are kept: the same command fetches the rest."


class _File(NamedTuple):
    key: str
    path: Path
    is_whole: Callable[[bytes], bool]


class TileDownloader:
    """The tiles of one resolution, and the folder that they go to."""

    def __init__(self, folder: Path, resolution_m: int) -> None:
        self._folder, self._resolution_m = folder, resolution_m
        base = os.environ.get("QUIETZONE_TERRAIN_URL") or DEFAULT_URL
        try:
            url = httpx.URL(base.replace("{resolution}", str(resolution_m)))
            if url.scheme not in ("http", "https") or not url.host:
                raise httpx.InvalidURL("it must start with https:// or http://")
        except httpx.InvalidURL as error:
            raise InputError(f"QUIETZONE_TERRAIN_URL is not an address: {error}") from None
        self._host = url.netloc.decode()  # for messages, so without any password
        self._url = url

    def land_tiles(self) -> set[Tile]:
        """The tiles that the server has. The first call for a folder downloads their list."""
        path = copernicus.list_file(self._folder, self._resolution_m)
        if not path.is_file():
            asyncio.run(self._fetch([_File("tileList.txt", path, _is_list)], lambda: None))
        held = [m for m in copernicus.ARCSEC if copernicus.list_file(self._folder, m).is_file()]
        notice, text = self._folder / copernicus.NOTICE_FILE, copernicus.notice(held).encode()
        if not notice.is_file() or notice.read_bytes() != text:
            _save(notice, text)
        return copernicus.land_tiles([path])

    def _path(self, tile: Tile) -> Path:
        return self._folder / f"{copernicus.name(tile, self._resolution_m)}.tif"

    def holds(self, tile: Tile) -> bool:
        return self._path(tile).is_file() and _is_tile(self._path(tile), tile, quick=True)

    def download(self, tiles: Sequence[Tile], landed: Callable[[], None]) -> int:
        """Returns the bytes saved. The first failure stops the rest."""
        wanted = (self._path(tile) for tile in tiles)
        files = [
            _File(f"{path.stem}/{path.name}", path, partial(_is_whole_tile, tile))
            for path, tile in zip(wanted, tiles, strict=True)
        ]
        return asyncio.run(self._fetch(files, landed))

    async def _fetch(self, files: list[_File], landed: Callable[[], None]) -> int:
        """Not on threads, which Ctrl-C could not take out of a stalled read."""
        left, sizes = iter(files), []

        async def work(client: httpx.AsyncClient) -> None:
            for file in left:
                _save(file.path, content := await self._get(client, file))
                sizes.append(len(content))
                landed()

        try:
            client = httpx.AsyncClient(base_url=self._url, timeout=_TIMEOUT)
        except (ImportError, ValueError, httpx.InvalidURL):
            raise InputError(
                "Cannot use the proxy settings. ALL_PROXY, HTTP_PROXY and HTTPS_PROXY must start "
                "with http://, https:// or socks5://, and NO_PROXY must list hosts."
            ) from None
        try:
            async with client, asyncio.TaskGroup() as group:
                for _ in range(CONNECTIONS):
                    group.create_task(work(client))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        return sum(sizes)

    async def _get(self, client: httpx.AsyncClient, file: _File) -> bytes:
        name = file.key.rpartition("/")[2]
        failure = f"Cannot download {name} from {self._host}"
        for wait_s in 0, *RETRY_WAITS_S:
            await asyncio.sleep(wait_s)
            try:
                content = await self._read(client, file.key)
                if await asyncio.to_thread(file.is_whole, content):
                    return content
                reason = (
                    f"{failure}: the download is damaged, or is another file, such as a web page."
                )
            except httpx.HTTPStatusError as error:
                status = error.response.status_code
                reason = f"{failure}: the server answers {status} {error.response.reason_phrase}."
                if status < 500 and status not in _PASSING:
                    break
            except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
                reason = (
                    f"Cannot reach {self._host} ({_cause(error)}). Is this machine offline? "
                    "Behind a proxy, set HTTPS_PROXY."
                )
            except httpx.HTTPError as error:
                reason = f"{failure}: the connection keeps breaking ({_cause(error)})."
        raise QuietzoneError(f"{reason} {_RESUME}")

    async def _read(self, client: httpx.AsyncClient, key: str) -> bytes:
        content = bytearray()
        async with client.stream("GET", key, follow_redirects=True) as response:
            async for part in response.raise_for_status().aiter_bytes():
                content += part
                if len(content) > MOST_MB * 10**6:
                    raise QuietzoneError(f"{key} at {self._host} is over the limit of {MOST_MB} MB")
        return bytes(content)


def _cause(error: httpx.HTTPError) -> str:
    return "timed out" if isinstance(error, httpx.TimeoutException) else str(error) or "reset"


def _is_list(content: bytes) -> bool:
    text = content.decode("ascii", "replace")
    return 0 < len(copernicus.listed(text)) == len(set(text.split()))


def _is_whole_tile(tile: Tile, content: bytes) -> bool:
    with rasterio.MemoryFile(content) as file:
        return _is_tile(file.name, tile, quick=False)


def _is_tile(source: Path | str, tile: Tile, *, quick: bool) -> bool:
    """A file ends with its last pixel, so reading that one shows whether it was cut short."""
    warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
    try:
        with rasterio.open(source, driver="GTiff") as raster:
            rows, cols = raster.shape
            raster.read(1, window=((rows - 1, rows), (cols - 1, cols)) if quick else None)
            west, south, *_ = raster.bounds
            return bool(raster.crs) and (round(west), round(south)) == tile
    except RasterioError:
        return False


def _save(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise QuietzoneError(f"Cannot write {path}: {error.strerror}. {_RESUME}") from None
