"""The examples on the pages about files and recordings run."""

import re
from pathlib import Path

import pytest


def run(page):
    text, names = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    return names


def test_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("files.md")["model"].speed[:, 0].tolist() == [1500, 2000, 3200]


def test_recordings():
    names = run("recordings.md")
    assert names["conversion"].scale.factor == pytest.approx(-250, rel=0.01)
    assert names["scale"].factor == pytest.approx(2, rel=0.02)
