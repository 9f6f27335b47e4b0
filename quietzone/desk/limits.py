"""The service's limits of size and load, and its error responses."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 2_000_000
MOST_BODY_SECONDS = 30
MOST_ROWS = 2_000
MOST_COLUMNS = 100
MOST_CELL_CHARACTERS = 500
MOST_POSITIONS = 20_000  # each direction of a link, and each place and height that is tried
SMALL_POSITIONS = 20  # a request with no more does not wait for larger ones
MOST_SMALL_REQUESTS = 64
MOST_LARGE_REQUESTS = 4
MOST_CONNECTIONS = 256

Result = TypeVar("Result")


class RefusalError(Exception):
    """An HTTP status, and faults in the form that FastAPI gives its own."""

    def __init__(self, status: int, *faults: tuple[Sequence[str | int], str]) -> None:
        self.status, self.faults = status, faults

    @property
    def response(self) -> JSONResponse:
        # JSON can spell half a character, which UTF-8 cannot hold.
        def whole(text: Any) -> Any:
            return text.encode(errors="replace").decode() if isinstance(text, str) else text

        detail = [{"loc": list(map(whole, place)), "msg": whole(why)} for place, why in self.faults]
        headers = {"Retry-After": "1"} if self.status == 503 else None
        return JSONResponse({"detail": detail}, self.status, headers)


class Queue:
    """One thread that answers requests in order. It refuses any beyond `most` at one time."""

    def __init__(self, most: int) -> None:
        self._most, self._held, self._thread = most, 0, ThreadPoolExecutor(1)

    async def run(self, work: Callable[[], Result]) -> Result:
        if self._held >= self._most:
            why = f"The desk is busy with {self._most} requests of this size. Try again."
            raise RefusalError(503, ((), why))
        self._held += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(work))
        finally:
            self._held -= 1


class BodyLimit:
    """Middleware that reads a request's body, unless it is too large or too slow."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            first = [await _whole_body(scope, receive)]
        except RefusalError as refusal:
            return await refusal.response(scope, receive, send)

        async def again() -> Message:
            return first.pop() if first else await receive()

        return await self._app(scope, again, send)


async def _whole_body(scope: Scope, receive: Receive) -> Message:
    too_large = ("body",), f"The body is over the limit of {MOST_BODY_BYTES:,} bytes. Send less."
    if int(Headers(scope=scope).get("content-length", 0)) > MOST_BODY_BYTES:
        raise RefusalError(413, too_large)
    body = bytearray()
    try:
        async with asyncio.timeout(MOST_BODY_SECONDS):
            while (message := await receive())["type"] == "http.request":
                body += message.get("body", b"")
                if len(body) > MOST_BODY_BYTES:
                    raise RefusalError(413, too_large)
                if not message.get("more_body"):
                    return {"type": "http.request", "body": bytes(body)}
    except TimeoutError:
        why = f"The body took over {MOST_BODY_SECONDS} seconds to arrive."
        raise RefusalError(408, (("body",), why)) from None
    return message  # the client has left
