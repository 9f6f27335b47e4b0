"""Run a Quietzone command on Dask workers in SLURM jobs, which end when it does.

python infra/slurm.py --jobs 4 --cores 16 -- run national.toml --store /shared/store
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster
from distributed import Security


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=16, help="of each job")
    parser.add_argument("--memory", default="24GB", help="of each job")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network that the nodes share, such as ib0")
    parser.add_argument("command", nargs="+", help="what follows `quietzone`")
    return parser.parse_args(arguments)


def require_tls(folder: Path) -> None:
    """A key for this run alone: other users can reach the scheduler, which runs any code."""
    made = Security.temporary()
    (pem := folder / "dask.pem").write_text(made.tls_client_cert + made.tls_client_key)
    for name in "CA_FILE", "CLIENT__CERT", "SCHEDULER__CERT", "WORKER__CERT":
        os.environ[f"DASK_DISTRIBUTED__COMM__TLS__{name}"] = str(pem)
    os.environ["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] = "True"


def main(options: argparse.Namespace) -> int:
    # Only its owner can open this folder, and the nodes see it if they see the working folder.
    with tempfile.TemporaryDirectory(prefix=".dask-", dir=Path.cwd()) as secrets:
        os.environ.setdefault("DASK_CONFIG", str(Path(__file__).resolve().with_name("dask.yaml")))
        if not dask.config.get("distributed.comm.tls.ca-file"):
            require_tls(Path(secrets))
        dask.config.refresh()
        with SLURMCluster(
            n_workers=options.jobs * options.cores,
            job_name="quietzone",
            queue=options.queue,
            account=options.account,
            walltime=options.walltime,
            cores=options.cores,
            processes=options.cores,
            memory=options.memory,
            interface=options.interface,
            protocol="tls://",
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            job_extra_directives=["--export=ALL"],
            # The terrain is mapped from the node's own disk, and its workers share the pages.
            job_script_prologue=[
                'export QUIETZONE_CACHE="$(mktemp -d)"',
                "trap 'rm -rf \"$QUIETZONE_CACHE\"' EXIT",
            ],
            # Dask's memory limit would count those pages once for each worker.
            worker_extra_args=["--memory-limit", "0", "--no-dashboard"],
        ) as cluster:
            quietzone = Path(sys.executable).with_name("quietzone")
            scheduler = f"--scheduler={cluster.scheduler_address}"
            return subprocess.call([quietzone, *options.command, scheduler])


if __name__ == "__main__":
    sys.exit(main(parse(sys.argv[1:])))
