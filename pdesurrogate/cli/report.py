"""Write the HTML report of a results folder or of a saved surrogate."""

import argparse
from pathlib import Path

from ..errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("source", metavar="SOURCE", type=Path, help="a folder, or a surrogate.h5")
    parser.add_argument("--out", metavar="FILE", type=Path, help="default: beside the surrogate")


def run(args: argparse.Namespace) -> int:
    """Write the page, with the summary and the validation samples if the folder has them."""
    from ..report import write_report
    from ..study.results import REPORT, SURROGATE, read_results
    from ..surrogate import load

    if args.out and (args.out.suffix.lower() != ".html" or not args.out.parent.is_dir()):
        raise InputError(f"Cannot write {args.out}. Name an .html file in a folder that exists.")
    source = args.source
    if source.is_dir() or source.name == SURROGATE:
        folder = source if source.is_dir() else source.parent
        target = args.out or folder / REPORT
        write_report(target, *read_results(folder))
    else:
        # The folder's summary, if there is one, is about another surrogate.
        target = args.out or source.with_name(f"{source.stem}-{REPORT}")
        write_report(target, load(source), {"study": source.stem})
    print(target)
    return 0
