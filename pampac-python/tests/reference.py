"""The events of a small model by other methods than pampac's.

The curve is integrated as an ODE along the null vector of an exact Jacobian, which complex steps
give. Events are the roots of the growth rates that LAPACK finds, between very many points.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import eigvals, null_space
from scipy.optimize import brentq

SAMPLES = 3000


def jacobian(f, z, sizes):
    steps = 1e-30j * np.diag(sizes)
    return np.array([f((z + step)[:-1], (z + step)[-1]).imag * 1e30 for step in steps]).T


def events_and_verdicts(model, first, sizes):
    """From the solution `first`, for unknowns of about these sizes."""
    start, end = model.bounds
    sizes = np.append(sizes, abs(end - start))
    laws = np.reshape(model.laws, (-1, len(first))) * sizes[:-1]
    leaf = null_space(laws) if len(laws) else np.eye(len(first))

    def matrix(y):
        return leaf.T @ (jacobian(model.f, y * sizes, sizes) / sizes[:-1, None])

    def bordered(y):
        rows = np.vstack([matrix(y), np.pad(laws, [(0, 0), (0, 1)])])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def tangent(_, y):
        rows = bordered(y)
        null = np.linalg.svd(rows)[2][-1]
        return null * way * np.sign(np.linalg.det(np.vstack([rows, null])))

    def spectrum(s):
        values = eigvals(matrix(path.sol(s))[:, :-1] @ leaf)
        return values[np.argsort(-values.real)]

    def leaves(s, y):
        return (y[-1] * sizes[-1] - start) * (end - y[-1] * sizes[-1]) if s else 1

    def returns(s, y):
        return (y - origin) @ setting_out if s > 0.1 and np.linalg.norm(y - origin) < 0.1 else -1

    origin, way = np.append(first, model.start or start) / sizes, 1
    way = np.sign(tangent(0, origin)[-1] * (end - start))
    setting_out, leaves.terminal, returns.terminal, returns.direction = (
        tangent(0, origin),
        True,
        True,
        1,
    )
    ends = returns if model.outcome == "closed_loop" else leaves
    path = solve_ivp(
        tangent,
        (0, 100),
        origin,
        "DOP853",
        events=ends,
        dense_output=True,
        rtol=1e-12,
        atol=1e-13,
        max_step=0.05,
    )
    places = np.linspace(0, path.t[-1], SAMPLES)
    counts = [np.sum(spectrum(s).real > 0) for s in places]
    events, verdicts = [], "su"[int(counts[0] > 0)]
    for i in np.flatnonzero(np.diff(counts)):
        index = min(counts[i : i + 2])
        s = brentq(lambda s, k: spectrum(s)[k].real, *places[i : i + 2], args=index, xtol=1e-14)
        events.append(
            ("hopf" if spectrum(s)[index].imag else "fold", float(path.sol(s)[-1] * sizes[-1]))
        )
        verdicts += "su"[int(counts[i + 1] > 0)]
    return events, verdicts
