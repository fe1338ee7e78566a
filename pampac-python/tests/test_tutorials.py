"""Each tutorial prints what it says, and draws the picture that it shows."""

import re
from pathlib import Path

import pytest

PAGES = (Path(__file__).parents[2] / "docs/tutorials").glob("*.md")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", sorted(page for page in PAGES if blocks(page, "python")), ids=lambda page: page.stem
)
def test_a_tutorial_runs_as_it_is_written(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})  # noqa: S102
    promised = re.escape("".join(blocks(page, "text"))).replace("…", r"\d+")
    printed = capsys.readouterr().out
    assert re.fullmatch(promised, printed), printed
    shown = re.findall(r"!\[.*\]\((.*)\)", page.read_text())
    assert shown == [picture.name for picture in tmp_path.glob("*.svg")]
