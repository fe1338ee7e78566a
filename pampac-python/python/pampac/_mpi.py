"""Workers that are groups of MPI ranks."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

Comm = Any
"""A communicator of mpi4py's."""


def _mpi() -> Any:
    try:
        from mpi4py import MPI
    except ImportError as error:
        message = "a run on MPI ranks needs mpi4py, built on the same MPI as your other libraries"
        raise ImportError(message) from error
    return MPI


@functools.cache
def _key() -> int:
    """Under this key a group's communicator, and any copy of it, keeps those of pampac's own."""
    return int(_mpi().Comm.Create_keyval(copy_fn=True))


def worker_communicator(ranks_per_worker: int = 1, comm: Comm = None) -> Comm:
    """Divides the ranks into groups, each of which is one worker, and returns this rank's group.

    Build your model on that mpi4py communicator, and pass it as `comm=` to `trace` and the others.
    Every rank must call this. `comm` has the ranks to divide, and by default those are all.
    """
    ranks = _mpi().COMM_WORLD if comm is None else comm
    if ranks_per_worker < 1 or ranks.size % ranks_per_worker:
        raise ValueError(
            f"{ranks.size} ranks cannot be divided into groups of {ranks_per_worker}; "
            "start a multiple of that many"
        )
    group, place = divmod(ranks.rank, ranks_per_worker)
    own, across = ranks.Split(group, place), ranks.Split(place, group)
    own.Set_attr(_key(), (own.Dup(), across))
    return own


def groups(comm: Comm) -> tuple[Comm, Comm] | None:
    """pampac's communicators within this group and across the groups.

    One that is not from `worker_communicator` is the only group.
    """
    if comm is None:
        return None
    comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    if not isinstance(comm, _mpi().Intracomm):
        raise TypeError(f"comm is {type(comm).__name__}; take it from pampac.worker_communicator")
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), (comm.Dup(), _mpi().COMM_SELF.Dup()))
    within, across = comm.Get_attr(_key())
    return within, across


def is_spread(comm: Comm) -> bool:
    """Whether each rank holds only a part of x."""
    pair = groups(comm)
    return pair is not None and pair[0].size > 1


def is_first(comm: Comm) -> bool:
    return all(one.rank == 0 for one in groups(comm) or ())


@contextlib.contextmanager
def together(comm: Comm) -> Iterator[None]:
    """If any rank refuses its arguments, all raise, so that none goes on to wait for it."""
    pair, refusal = groups(comm), None
    try:
        yield
    except Exception as error:
        if pair is not None:
            refusal = f"{error} (on rank {pair[1].rank * pair[0].size + pair[0].rank})"
        raise
    finally:
        theirs = refusal
        for one in pair or ():
            theirs = next(filter(None, one.allgather(theirs)), None)
    if theirs is not None:
        raise ValueError(theirs)
