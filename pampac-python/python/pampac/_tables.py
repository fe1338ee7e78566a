"""Curves as pandas tables, and as the output of a notebook's cell."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._event import Event

if TYPE_CHECKING:
    from pandas import DataFrame

# Up to so many unknowns each get a column.
FEW_UNKNOWNS = 8


def table(index: str, *columns: Mapping[str, Any]) -> "DataFrame":
    """These columns side by side. Of two with one name, the first is kept."""
    try:
        from pandas import DataFrame
    except ImportError as error:
        raise ImportError("to_pandas needs pandas; install it with `pip install pandas`") from error
    named: dict[str, Any] = {}
    for some in columns:
        named |= {name: values for name, values in some.items() if name not in named}
    return DataFrame(named).rename_axis(index)


def stacked(tables: Mapping[str, "DataFrame"]) -> "DataFrame":
    """The tables of some branches as one."""
    filled = {name: one for name, one in tables.items() if len(one)} or tables
    if not filled:
        return table("branch")
    from pandas import concat

    return concat(filled, names=["branch"])


def unknowns(rows: Any, count: int) -> dict[str, Any]:
    """A column for each of the first `count` entries of some rows x."""
    names = ["x"] if count == 1 else [f"x[{entry}]" for entry in range(count)]
    return {name: [row[entry] for row in rows] for entry, name in enumerate(names)}


def of_events(events: Sequence[Event], *names: str) -> dict[str, Any]:
    """These attributes, with NaN for None."""
    each = {name: [getattr(event, name) for event in events] for name in names}
    return {name: [np.nan if one is None else one for one in each[name]] for name in names}


def in_frame(page: str) -> str:
    """A whole report, kept apart from the notebook's own page."""
    return (
        '<iframe title="pampac report" sandbox="allow-scripts allow-downloads" '
        f'style="width: 100%; height: 820px; border: 0" srcdoc="{html.escape(page)}"></iframe>'
    )
