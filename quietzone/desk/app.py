"""The web application, and the server that runs it."""

import socket
from collections.abc import Callable
from importlib.metadata import version

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from quietzone.desk import answers, limits, page
from quietzone.desk.desk import Desk
from quietzone.desk.limits import RefusalError
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study

_MOST_FAULTS = 20


def make_app(study: Study) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from other hosts.
    app = FastAPI(
        title="Quietzone desk", version=version("quietzone"), docs_url=None, redoc_url=None
    )
    app.state.desk = Desk(study)
    app.add_middleware(limits.BodyLimit)
    for kind in RefusalError, InputError, RequestValidationError, HTTPException:
        app.add_exception_handler(kind, _refuse)
    app.include_router(answers.router, dependencies=[Depends(_refuse_other_parameters)])
    app.include_router(page.router_of(study))
    return app


async def _refuse_other_parameters(request: Request) -> None:
    """Refuse unknown parameters. A misspelt height would otherwise give the study's height."""
    known = [each.alias for each in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known:
            why = f"There is no such parameter. The parameters are {', '.join(known)}."
            raise RefusalError(422, (("query", name[:100]), why))
        if len(request.query_params.getlist(name)) > 1:
            raise RefusalError(422, (("query", name), f"{name} is given twice."))


async def _refuse(request: Request, error: Exception) -> Response:
    """Every refusal has one form, and does not repeat the request."""
    if isinstance(error, RefusalError):
        return error.response
    if isinstance(error, HTTPException):
        response = RefusalError(error.status_code, ((), error.detail)).response
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError):
        found = error.errors()[:_MOST_FAULTS]
        status = 413 if any(each["type"] == "too_long" for each in found) else 422
        return RefusalError(status, *((each["loc"], each["msg"]) for each in found)).response
    name = str(error).partition(":")[0].partition(" ")[0]
    place = ["body"] if request.method == "POST" else ["query"]
    return RefusalError(422, (place + [name] * (name in request.query_params), str(error))).response


def listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on --host {host} --port {port}: {why}") from None
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits for 40 ms
    return bound


def server_of(app: FastAPI) -> uvicorn.Server:
    """A server that logs no requests, since they hold the applicants' positions."""
    config = uvicorn.Config(
        app, access_log=False, log_level="warning", limit_concurrency=limits.MOST_CONNECTIONS
    )
    return uvicorn.Server(config)


def serve(study: Study, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Answer until the process is stopped. `announce` is given the address, once all is ready."""
    with listening(host, port) as bound:
        app = make_app(study)
        app.state.desk.warm_up()
        name = f"[{host}]" if ":" in host else host
        announce(f"http://{name}:{bound.getsockname()[1]}")
        server_of(app).run([bound])
