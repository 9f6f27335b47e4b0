"""Run a Quietzone command on Dask workers in SLURM jobs, which end when it does.

python infra/slurm.py --jobs 4 --cores 16 -- run national.toml --store /shared/store
"""

import argparse
import getpass
import logging
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster
from distributed import Security

from quietzone.kernels.version import cache_folder

BAD_INPUT, FAILURE = 2, 3
SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
MOST_FAILURES = 3  # in a row, for each job that is wanted: then no more are submitted
ANSWER_S = 60  # for one of SLURM's commands
ENDING_S = 30  # for the command, and then the jobs, to end when they are told to
# The reasons for which a job waits in the queue until someone changes a setting.
NEVER_STARTS = re.compile(
    r"Partition(Down|Inactive|Config|\w+Limit)|Invalid|BadConstraints|.*PerJob"
)
# Names this machine's kind of processor. Kernels are compiled for one kind.
PROCESSOR = "grep -m 2 -E '^(model name|flags|Features|CPU part)' /proc/cpuinfo | cksum | tr ' ' -"
# As the `quietzone` program, but an interrupt during its imports ends it without a traceback.
QUIETZONE = """import signal, sys
usual = signal.signal(signal.SIGINT, signal.SIG_DFL)
from quietzone.cli import main
signal.signal(signal.SIGINT, usual)
sys.argv[0] = "quietzone"
main()"""


class SlurmError(Exception):
    def __init__(self, message: str, status: int = FAILURE) -> None:
        super().__init__(message)
        self.status = status


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=positive, default=4, help="the number of jobs to run")
    parser.add_argument("--cores", type=positive, default=16, help="the cores of each job")
    parser.add_argument("--memory", default="24GB", help="the memory of each job")
    parser.add_argument("--walltime", default="01:00:00", help="the time limit of each job")
    parser.add_argument("--queue", help="the SLURM partition")
    parser.add_argument("--account", help="the SLURM account to charge")
    parser.add_argument("--interface", help="the network that the nodes share, such as ib0")
    parser.add_argument("--logs", type=Path, help="keep the jobs' logs in this folder")
    parser.add_argument("--poll", type=float, default=10, help="seconds between calls of squeue")
    parser.add_argument("command", nargs="+", help="the arguments of `quietzone`, after --")
    return parser.parse_args(arguments)


def slurm(*command: str) -> str:
    """The output of one of SLURM's commands. Ctrl-C does not reach it, so no job's id is lost."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=ANSWER_S, start_new_session=True
        )
    except FileNotFoundError:
        raise SlurmError(f"{command[0]} is not on the PATH. Run this on a login node.") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} did not answer in {ANSWER_S} s.") from None
    if done.returncode:
        raise SlurmError("; ".join(done.stderr.strip().splitlines()))
    return done.stdout


class Jobs:
    """Keeps a number of jobs in the queue. One that ends, as at its walltime, is replaced."""

    def __init__(self, script: Path, wanted: int, logs: Path) -> None:
        self._script, self._wanted, self._logs = script, wanted, logs
        self._ids: set[str] = set()
        self._worked: set[str] = set()  # those that have had a worker
        self._failures, self._last_failure = 0, ""

    def check(self) -> None:
        try:
            slurm("sbatch", "--test-only", str(self._script))
        except SlurmError as error:
            raise SlurmError(f"SLURM would not run the job: {error}", BAD_INPUT) from None

    def note_workers(self, names: list[str]) -> int:
        """Returns how many of the jobs have a worker. A worker's name starts with its job's id."""
        working = {str(name).partition("-")[0] for name in names} & self._ids
        if working - self._worked:
            self._failures = 0
        self._worked |= working
        return len(working)

    def _queued(self, states: str) -> dict[str, str]:
        """The jobs that are in one of these states, and why each waits."""
        choice = f"--user={getpass.getuser()}", f"--states={states}"
        lines = slurm("squeue", "--all", "--noheader", "--format=%i %r", *choice).splitlines()
        rows = (line.strip().partition(" ") for line in lines)
        return {job: reason for job, _, reason in rows if job in self._ids}

    def _note_failure(self, reason: str) -> None:
        self._failures, self._last_failure = self._failures + 1, reason

    def _log_tail(self, job: str) -> str:
        with suppress(OSError, IndexError):
            log = self._logs / f"quietzone-{job}.log"
            return f"Its log ends: {log.read_text(errors='replace').strip().splitlines()[-1]}"
        return f"It left no log. Do the nodes see {self._logs}?"

    def top_up(self) -> None:
        queued = dict.fromkeys(self._ids, "")
        with suppress(SlurmError):  # a busy controller is asked again later
            queued = self._queued("PENDING,CONFIGURING,RUNNING,SUSPENDED") if queued else {}
        if queued and all(map(NEVER_STARTS.match, queued.values())):
            reason = min(queued.values())
            raise SlurmError(f"SLURM will not start the jobs: {reason}", BAD_INPUT)
        for job in sorted(self._ids - queued.keys() - self._worked):
            self._note_failure(f"Job {job} ended without a worker. {self._log_tail(job)}")
        self._ids = set(queued)
        while len(self._ids) < self._wanted and self._failures < MOST_FAILURES * self._wanted:
            try:
                self._ids.add(
                    slurm("sbatch", "--parsable", str(self._script)).split(";")[0].strip()
                )
            except SlurmError as error:
                self._note_failure(str(error))
                return
        if not self._ids:
            raise SlurmError(f"{self._failures} jobs in a row failed. {self._last_failure}")

    def cancel(self) -> None:
        """Cancel the jobs and wait for them, since their folder is removed next."""
        try:
            if self._ids:
                slurm("scancel", *sorted(self._ids))
            deadline = time.monotonic() + ENDING_S
            while self._ids and self._queued("RUNNING,COMPLETING") and time.monotonic() < deadline:
                time.sleep(1)
        except SlurmError as error:
            print(
                f"Warning: jobs {', '.join(sorted(self._ids))} may still be running: {error}",
                file=sys.stderr,
            )


def require_tls(folder: Path) -> None:
    """Make a TLS key for this run. Other users can reach the scheduler, which runs any code."""
    made = Security.temporary()
    (pem := folder / "dask.pem").write_text(made.tls_client_cert + made.tls_client_key)
    for name in "CA_FILE", "CLIENT__CERT", "SCHEDULER__CERT", "WORKER__CERT":
        os.environ[f"DASK_DISTRIBUTED__COMM__TLS__{name}"] = str(pem)
    os.environ["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] = "True"


def prologue() -> list[str]:
    """Shell lines that keep a job's terrain on the node's disk, and share compiled kernels."""
    here = subprocess.run(PROCESSOR, shell=True, capture_output=True, text=True).stdout.strip()
    return [
        'export QUIETZONE_CACHE="$(mktemp -d)"',
        'export TMPDIR="$QUIETZONE_CACHE"',
        "trap 'rm -rf \"$QUIETZONE_CACHE\"' EXIT",
        f"kernels={shlex.quote(str(cache_folder().absolute() / 'kernels'))}",
        f"processor=$({PROCESSOR})",
        f'[ "$processor" = {shlex.quote(here)} ] || kernels="$kernels-$processor"',
        'mkdir -p "$kernels" && ln -s "$kernels" "$QUIETZONE_CACHE/kernels"',
    ]


def scheduler_for(options: argparse.Namespace, logs: Path) -> SLURMCluster:
    """Start the scheduler. `Jobs` submits the jobs, because dask-jobqueue hides SLURM's errors."""
    unseen = "127.0.0.1:0"
    try:
        return SLURMCluster(
            job_name="quietzone",
            queue=options.queue,
            account=options.account,
            walltime=options.walltime,
            cores=options.cores,
            processes=options.cores,
            memory=options.memory,
            interface=options.interface,
            protocol="tls://",
            scheduler_options={"dashboard": False, "dashboard_address": unseen},
            job_extra_directives=["--export=ALL", f'--output="{logs}/quietzone-%j.log"'],
            job_script_prologue=prologue(),
            worker_extra_args=[
                *("--name", "$SLURM_JOB_ID", "--no-dashboard", "--dashboard-address", unseen),
                # Dask's limit would count the mapped terrain once for each worker.
                *("--memory-limit", "0"),
            ],
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise SlurmError(f"Cannot start the scheduler: {error}", BAD_INPUT) from None


def interrupt(client: subprocess.Popen[bytes]) -> None:
    """Stop the command as Ctrl-C does, so that it releases its leases."""
    client.send_signal(signal.SIGINT)
    try:
        client.wait(ENDING_S)
    except subprocess.TimeoutExpired:
        os.killpg(client.pid, signal.SIGKILL)
        client.wait()


def run(options: argparse.Namespace, held: ExitStack, received: list[int]) -> int:
    # Only its owner can open this folder, and the nodes see it if they see the working folder.
    own = tempfile.TemporaryDirectory(prefix=".dask-", dir=Path.cwd(), ignore_cleanup_errors=True)
    folder = Path(held.enter_context(own))
    (logs := (options.logs or folder).absolute()).mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("DASK_CONFIG", str(Path(__file__).resolve().with_name("dask.yaml")))
    if not dask.config.get("distributed.comm.tls.ca-file"):
        require_tls(folder)
    dask.config.refresh()
    cluster = held.enter_context(scheduler_for(options, logs))
    (script := folder / "job.sh").write_text(cluster.job_script())
    jobs = Jobs(script, options.jobs, logs)
    jobs.check()
    held.callback(jobs.cancel)
    jobs.top_up()

    scheduler = f"--scheduler={cluster.scheduler_address}"
    command = [sys.executable, "-P", "-c", QUIETZONE, *options.command, scheduler]
    client = subprocess.Popen(command, process_group=0)  # signals reach it through this script
    held.callback(interrupt, client)
    asked_at = time.monotonic()
    while client.poll() is None and not received:
        time.sleep(0.2)
        working = jobs.note_workers(list(cluster.scheduler.aliases))
        if working < options.jobs and time.monotonic() > asked_at + options.poll:
            jobs.top_up()
            asked_at = time.monotonic()
    if received:
        return 128 + received[0]
    return client.returncode if client.returncode >= 0 else 128 - client.returncode


def main(options: argparse.Namespace) -> int:
    # A signal is only noted, so that it can cut short neither a submission nor the clearing up.
    received: list[int] = []
    for each in SIGNALS:
        if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN:  # as under nohup
            signal.signal(each, lambda number, _: received.append(number))
    logging.disable(logging.CRITICAL)  # Dask logs a trace for each worker that a walltime ends
    try:
        with ExitStack() as held:
            return run(options, held, received)
    except (SlurmError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return getattr(error, "status", FAILURE)


if __name__ == "__main__":
    sys.exit(main(parse(sys.argv[1:])))
