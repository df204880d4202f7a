"""Runs flowgraphs/, and the examples of the README and of the pages whose examples stand alone."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import reference
from unsquint.cli.main import dispatch

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *(ROOT / "docs" / f"{name}.md" for name in ("running", "precoders", "hardware", "csi")),
]
PEERS = {"peer.py"}  # waits for a flowgraph, and with_peer.py gives it one


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


def commands():
    lines = (shlex.split(line, comments=True) for block in blocks("sh") for line in block.splitlines())
    return [words[1:] for words in lines if words[0] in ("unsquint", "tools/run") and words[1:2] == ["run"]]


@pytest.mark.parametrize("script", sorted({path.name for path in (ROOT / "flowgraphs").glob("*.py")} - PEERS))
def test_flowgraph(script, tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "flowgraphs" / script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"\d", done.stdout)


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[-1][:40])
def test_python_example(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("words", commands(), ids=" ".join)
def test_command_example(words, capsys, tmp_path, monkeypatch):
    (tmp_path / "flowgraphs").symlink_to(ROOT / "flowgraphs")
    monkeypatch.chdir(tmp_path)
    assert dispatch(words) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err
    assert "digital" in printed.out


def test_the_block_reference_is_current():
    assert reference.PAGE.read_text() == reference.page(), "run tools/run tools/reference.py"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
