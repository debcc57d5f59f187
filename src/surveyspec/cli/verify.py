from pathlib import Path
from typing import Annotated

import typer

from surveyspec.cli.common import progress_bars, say

Inputs = Annotated[Path | None, typer.Option(metavar="DIR", help="The survey's maps and tables, to check those too.")]


def verify(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A report.pdf, or a folder of results.")],
    inputs: Inputs = None,
) -> None:
    """Recompute a report, and say whether it holds."""
    with progress_bars() as progress:
        from surveyspec.survey import public

        verdict = public.verify(path, inputs=inputs, progress=progress)
    say(str(verdict))
    if not verdict.ok:
        raise typer.Exit(1)
