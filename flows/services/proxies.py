"""Bypassing the user's proxies for a Prefect server on loopback, and for nothing else."""

import ipaddress
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib import request
from urllib.parse import urlsplit

from quietzone.flows.services.host import environment


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _httpx_takes(proxy: str) -> bool:
    import httpx

    try:
        httpx.HTTPTransport(proxy=proxy if "://" in proxy else f"http://{proxy}", verify=False)
    except (ImportError, ValueError, httpx.InvalidURL):
        return False
    return True


@contextmanager
def proxies_for(url: str) -> Iterator[None]:
    """Make Prefect reach a loopback `url` directly. Its clients obey only the environment."""
    proxies, place, changes = request.getproxies_environment(), urlsplit(url), {}
    host, address = place.hostname or "", place.netloc.rpartition("@")[2]
    if proxies.keys() & {"http", "https", "all", "ws", "wss", "socks"}:
        is_direct = request.proxy_bypass_environment(address, proxies)  # type: ignore[attr-defined]
        if not is_direct and _is_loopback(host):
            # no_proxy hides NO_PROXY, so it starts from whichever is in force.
            hosts = proxies.get("no"), host if ":" in host else address
            changes["no_proxy"], is_direct = ",".join(filter(None, hosts)), True
        # httpx refuses to start on a kind of proxy that it lacks, even if it would not use it.
        if is_direct and "all" in proxies and not _httpx_takes(proxies["all"]):
            changes |= {name: "" for name in os.environ if name.lower() == "all_proxy"}
    with environment(changes):
        yield
