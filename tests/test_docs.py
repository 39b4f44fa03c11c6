"""The examples in the README and in docs/ run as printed, each page in an empty folder.

A `python` block runs, and so do the `$` lines of a `console` block. A block that starts with
`# file: NAME` is saved under that name instead. `sh` and `py` blocks are only shown.
"""

import re
from pathlib import Path

import pytest
from launch import launch

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def steps(page):
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if named := re.match(r"# file: (\S+)\n", text):
            yield f"_Path({named[1]!r}).write_text({text[named.end() :]!r})"
        elif language == "python":
            yield text
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", text, re.M):
                yield f"_run({line!r}, shell=True, check=True, env=_environment)"


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps(p))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    start = [
        "from os import environ",
        "from pathlib import Path as _Path",
        "from subprocess import run as _run",
        "_environment = dict(environ)",
    ]
    (tmp_path / "_page.py").write_text("\n".join([*start, *steps(page)]))
    done = launch(["_page.py"], cwd=tmp_path, timeout=250)
    assert done.returncode == 0, done.stdout + done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
                ]
