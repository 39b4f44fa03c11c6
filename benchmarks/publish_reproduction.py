"""Copy the figures and the table of claims from a reproduction into docs/.

pdesurrogate reproduce --out DIR
python benchmarks/publish_reproduction.py DIR
"""

import argparse
import shutil
from pathlib import Path

FUNCTIONS = ("f1", "f2", "f3", "f4")
FIGURES = [f"{name}-{kind}.png" for name in FUNCTIONS for kind in ("iterations", "samples")]
BEGIN, END = "<!-- begin claims -->", "<!-- end claims -->"


def publish(folder: Path, docs: Path) -> None:
    """Replace the figures in docs/reproduction, and the marked part of docs/reproduction.md."""
    if missing := [name for name in ("claims.md", *FIGURES) if not (folder / name).is_file()]:
        raise SystemExit(f"{folder} lacks {', '.join(missing)}. Reproduce all four functions.")
    page = docs / "reproduction.md"
    before, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, marked, after = rest.partition(END)
    if not marked:
        raise SystemExit(f"{page} must hold the lines {BEGIN} and {END}.")
    table = (folder / "claims.md").read_text(encoding="utf-8")
    (docs / "reproduction").mkdir(exist_ok=True)
    for name in FIGURES:
        shutil.copyfile(folder / name, docs / "reproduction" / name)
    page.write_text(f"{before}{BEGIN}\n\n{table}\n{END}{after}", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the output of pdesurrogate reproduce")
    publish(parser.parse_args().folder, Path(__file__).resolve().parents[1] / "docs")
