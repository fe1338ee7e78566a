"""Respells the settings that a message names, from the command's way to Python's."""

import re

_SPELLINGS = {
    r"--(resume|overwrite|bifurcations)\b": r"\1=True",
    r"--out\b": "out=",
    r"`direction: Increasing`": 'direction="increasing"',
    r"`direction: Decreasing`": 'direction="decreasing"',
    r"`stability: \(eigensolver: Dense\)`": 'config={"stability": {"eigensolver": "dense"}}',
    r"`stop: \(when: \[Above\(\"period\", …\)\]\)`": "stop_when=lambda x, p: x[-1] > …",
    r"\badd stop\.when\b": "add stop_when=",
    r"\b(raise|lower) step\.max\b(?!_)": r"\1 max_step=",
    r"\braise convergence\.tolerance\b": "raise tolerance=",
    r"\bstop\.max_seconds\b": "max_seconds",
    r"\bthe problem's accuracy\b": "accuracy=",
    r"\bthe dense LU corrector\b": 'corrector="dense-lu"',
    r"\bthe sparse corrector(?=,| with)": 'corrector="sparse-lu"',
    r"\bthe incomplete LU corrector\b": 'corrector="incomplete-lu"',
    r"\bstability\.highest_frequency\b": "highest_frequency=",
    r"\bthe GMRES corrector\b": 'corrector="gmres"',
    r"`sparse_jacobian`": "`jacobian`",
    r"\bsupply `prolong`": "give prolong=",
    r"`jacobian_product`": "`jv`",
}


def in_python(message: str) -> str:
    """Other keys, such as `step.min`, stay: they are the path to a setting in `config`."""
    for pattern, spelling in _SPELLINGS.items():
        message = re.sub(rf"(?<![\w/-]){pattern}", spelling, message)
    return message
