"""One self-contained HTML page about a surrogate: first the verdict, then the evidence."""

import os
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from ..atomic import replacing
from ..surrogate import Surrogate
from . import plots
from .evidence import accuracy_section, record_section
from .fields import field_sections
from .markup import Html, join, tag
from .scalars import Validation, find_scalars, is_field, scalar_section
from .verdict import ranking, sobol_section, verdict

_MAPPED_INPUTS = 3
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    path: str | os.PathLike[str],
    surrogate: Surrogate,
    summary: Mapping[str, Any] | None = None,
    validation: Validation | None = None,
) -> None:
    """Write the page, atomically.

    Parameters
    ----------
    summary : the contents of summary.json, if there is one.
    validation : y (n, d), u (n, K) and each quantity's values (n,), at samples kept out of the fit.
    """
    # A surrogate that travels alone still knows its validation error and its failures.
    summary = {**surrogate.info, **(summary or {})}
    if validation is not None and not len(validation[0]):
        validation = None
    with plots.style():
        sections = _sections(surrogate, summary, validation)
    title = summary.get("study") or "Surrogate"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", title, " - pdesurrogate report"),
        tag("style", Html(files(__name__).joinpath("page.css").read_text(encoding="utf-8"))),
    )
    header = tag("header", tag("span", "pdesurrogate report"), tag("h1", title))
    page = tag("html", head, tag("body", tag("main", header, sections)), lang="en")
    with replacing(path) as scratch:
        scratch.write_text(f"<!doctype html>\n{page}\n", encoding="utf-8", errors="replace")


def _sections(
    surrogate: Surrogate, summary: Mapping[str, Any], validation: Validation | None
) -> Html:
    sobol = surrogate.sobol()
    leading = [sobol.names[k] for k in ranking(sobol)[:_MAPPED_INPUTS] if sobol.total[k] > 1e-12]
    fields = field_sections(surrogate, leading) if is_field(surrogate) else []
    scalars = find_scalars(surrogate, validation)
    return join(
        verdict(surrogate, summary, sobol, scalars),
        *fields[:1],
        sobol_section(sobol),
        *fields[1:],
        scalar_section(surrogate, scalars) if scalars else None,
        accuracy_section(surrogate, scalars, validation),
        record_section(surrogate, summary),
    )
