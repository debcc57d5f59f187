"""The command line. docs/commands.md gives its exit statuses."""

import atexit
import gc
import io
import os
import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

from surveyspec import resources
from surveyspec.cli import check, diff, explain, init, plan, run, simulate, verify
from surveyspec.cli.common import say
from surveyspec.errors import SurveyError

app = typer.Typer(
    help="Forest sample surveys as one YAML file: the sample, the estimates, and a report that can be checked.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (
    init.init,
    check.check,
    plan.plan,
    run.run,
    explain.explain,
    simulate.simulate,
    verify.verify,
    diff.diff,
):
    app.command()(_command)


def _version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        say(f"surveyspec {metadata.version('surveyspec')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # A fifth of a short command's time went on collecting garbage among imports and at exit, and on idle BLAS threads.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    resources.describe_fields = False
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old Windows console lacks many letters
    try:
        app(prog_name="surveyspec")
    except SurveyError as error:
        say(str(error), error=True)
        sys.exit(2)
    except MemoryError:
        say("The machine ran out of memory.\n  Close other programs, or try `--workers 1`.", error=True)
        sys.exit(2)
    except Exception as error:
        # Python would exit with 1, which here means that a report does not hold.
        place = traceback.extract_tb(error.__traceback__)[-1]
        say(
            f"surveyspec failed by a fault of its own: {error!r} ({Path(place.filename).name}, line {place.lineno}).",
            error=True,
        )
        say("  Please report this to its maintainers, with the spec.", error=True)
        sys.exit(3)
