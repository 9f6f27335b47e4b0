"""A real S3 server on loopback, and a meter that counts and delays the requests to it."""

import json
import os
import re
import shutil
import socket
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import psutil
import s3fs
from services import SECRET, free_port, running, s3_environment, wait_for

WEED = shutil.which("weed")
_REQUEST = re.compile(rb"(GET|HEAD|PUT|POST|DELETE) (/\S*) HTTP/1\.1\r\n")


@contextmanager
def seaweed(folder):
    """SeaweedFS, with a bucket named `bucket`. Yields its S3 port."""
    keys = [{"accessKey": "test", "secretKey": SECRET}]
    user = {"name": "test", "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    ports = set()
    while len(ports) < 8:
        ports.add(free_port())
    parts = "master", "volume", "filer", "s3"
    flags = {f"{part}.port{kind}": ports.pop() for part in parts for kind in ("", ".grpc")} | {
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.electionTimeout": "200ms",
        "volume.minFreeSpace": "100MiB",
        "dir": folder,
        "filer.localSocket": folder / "filer.sock",
        "s3": "true",
        "s3.config": folder / "s3.json",
        "s3.iam": "false",
        "s3.localSocket": folder / "s3.sock",
        "s3.port.iceberg": 0,
    }
    port, arguments = flags["s3.port"], [f"-{name}={value}" for name, value in flags.items()]
    with ExitStack() as stack:
        for part in parts:  # it has no flag for where these lie
            left = Path(f"/tmp/seaweedfs-{part}-grpc-{flags[f'{part}.port.grpc']}.sock")
            stack.callback(left.unlink, missing_ok=True)
        server = stack.enter_context(running(WEED, "-logtostderr", "server", *arguments))

        def listens():
            assert server.poll() is None, "SeaweedFS did not start"
            return any(each.laddr.port == port for each in server.net_connections())

        wait_for(listens, every_s=0.1)
        assert {each.laddr.ip for each in server.net_connections()} == {"127.0.0.1"}
        with mock.patch.dict(os.environ, s3_environment(port)):
            patient = {"read_timeout": 60}
            filesystem = s3fs.S3FileSystem(skip_instance_cache=True, config_kwargs=patient)
            filesystem.call_s3("create_bucket", Bucket="bucket")
            for _ in range(2):  # after the first write, it takes no other for 15 s
                filesystem.pipe_file("bucket/ready", b"ready")
        yield port


@contextmanager
def reaching(server):
    """Inside, this process and those that it starts take `server` for S3."""
    s3fs.S3FileSystem.clear_instance_cache()
    with mock.patch.dict(os.environ, server.environment):
        yield server
    s3fs.S3FileSystem.clear_instance_cache()


@dataclass
class Request:
    method: str
    path: str
    pid: int | None
    start: float
    end: float = float("inf")


class Meter:
    """A port in front of an S3 server. Each exchange is delayed by `latency_s`.

    While `is_frozen`, it takes connections and answers nothing, as a stopped server does.
    """

    def __init__(self, port, latency_s=0.0):
        self._target, self._listener = port, socket.create_server(("127.0.0.1", 0), backlog=512)
        self.environment = s3_environment(self._listener.getsockname()[1])
        self.url = f"s3://bucket/{uuid.uuid4().hex[:8]}"
        self.latency_s, self.is_frozen, self.requests = latency_s, False, []
        self._sockets, self._pids = [self._listener], {}

    def sequential(self, pid=None):
        """The longest chain of requests, each of which began after the one before had ended.

        It counts those of one process, by default this one. Requests that are made together
        overlap only if there is latency: set 0.05 s or more. A lease's renewals hold nothing up,
        and are left out.
        """
        chain, free_at, leases = 0, 0.0, set()
        for each in sorted(self.requests, key=lambda each: each.end):
            is_lease = each.method == "PUT" and re.search(r"/leases/[^/]+$", each.path)
            if each.pid == (pid or os.getpid()) and not (is_lease and each.path in leases):
                leases.add(each.path if is_lease else None)
                if each.start >= free_at:
                    chain, free_at = chain + 1, each.end
        return chain

    def _pid(self, port):
        if port not in self._pids:
            here = self._listener.getsockname()
            found = psutil.net_connections("tcp4")
            self._pids = {each.laddr.port: each.pid for each in found if each.raddr == here}
        return self._pids.pop(port, None)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, (_, port) = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self._target))
                for each in client, server:
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets += client, server
                line = {"pid": self._pid(port), "is_answered": True}
                for job in (self._ask, client, server), (self._answer, server, client):
                    threading.Thread(target=self._pump, args=(*job, line), daemon=True).start()

    def _ask(self, data, line):
        if line["is_answered"]:
            line["is_answered"] = False
            if found := _REQUEST.match(data):
                method, path = (each.decode() for each in found.groups())
                line["request"] = Request(method, path, line["pid"], time.monotonic())
                self.requests.append(line["request"])
            time.sleep(self.latency_s)

    def _answer(self, data, line):
        line["request"].end, line["is_answered"] = time.monotonic(), True

    def _pump(self, note, source, target, line):
        with suppress(OSError):
            while data := source.recv(2**18):
                note(data, line)
                if not self.is_frozen:
                    target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_WR)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            with each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
