"""What the comparisons share: installing and building the peers, and timing a process."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILD = ROOT / "target" / "peers"

ENVIRONMENT = os.environ | {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # One MPI process needs no daemon and no network, which shortens LOCA's start.
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}


class Failed(Exception):
    """A step of the comparison failed."""


class Inaccurate(Failed):
    """A run ended, but not with the known answer."""


def call(*command: str | Path, cwd: Path = ROOT) -> None:
    """Runs a step of the set-up, and keeps its output out of the tables."""
    subprocess.run(command, cwd=cwd, stdout=sys.stderr, check=True)


def version(package: str) -> str | None:
    """The version of a Debian package, if it is installed."""
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${Version}", package]
    words = subprocess.run(query, capture_output=True, text=True, check=False).stdout
    return words.split()[1] if words.startswith("installed ") else None


def install(packages: Sequence[str]) -> None:
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        raise Failed(
            "the peers come from Debian packages, and there is no apt-get here. "
            f"Use a Debian machine or container. The packages: {' '.join(packages)}"
        )
    missing = [package for package in packages if version(package) is None]
    if not missing:
        return
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if sudo and not shutil.which("sudo"):
        raise Failed(f"there is no sudo. As root: apt-get install {' '.join(missing)}")
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
    call(*apt, "update")
    call(*apt, "install", "-y", "--no-install-recommends", *missing)


def link_with_auto(program: Path, *arguments: str | Path) -> None:
    """Builds a program from a model's Fortran and the objects of AUTO."""
    install(["auto-07p", "gfortran"])
    objects = sorted(Path("/usr/lib/auto-07p/lib").glob("*.o"))
    call("gfortran", "-O3", "-fopenmp", *arguments, *objects, "-o", program, cwd=program.parent)


def timed(command: Iterable[object], cwd: Path, limit: float | None = None) -> tuple[float, str]:
    """The CPU time of a process and what it prints. It fails after `limit` seconds of CPU."""
    words = [str(word) for word in command]
    # The timer outlasts exec, and its signal ends the process.
    start_timer = partial(signal.setitimer, signal.ITIMER_PROF, limit) if limit else None
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run(
        words,
        cwd=cwd,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=start_timer,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if run.returncode != 0:
        raise Failed(f"{' '.join(words)} has status {run.returncode}:\n{run.stderr}")
    return after.ru_utime - before.ru_utime + after.ru_stime - before.ru_stime, run.stdout


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f}"


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
