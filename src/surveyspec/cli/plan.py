from typing import Annotated

import typer

from surveyspec.cli.common import AllowNetwork, Out, Scheduler, SpecPath, Workers, opened, say

Redraw = Annotated[bool, typer.Option("--redraw", help="Replace a locked sample that cannot be kept or topped up.")]


def plan(
    spec: SpecPath,
    out: Out = None,
    redraw: Redraw = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    allow_network: AllowNetwork = False,
) -> None:
    """Draw the sample, and write its files and the lock."""
    with opened(spec, allow_network, workers, scheduler) as survey:
        planned = survey.plan(out, redraw=redraw)
    say(str(planned))
