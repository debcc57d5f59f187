"""The schemas, templates and examples that come with the package."""

from pathlib import Path
from typing import Literal

# Pydantic reads each field's description from the source, which takes a tenth of a short command's time. The command
# line never shows them, and turns this off before any model is defined.
describe_fields = True


def folder(name: Literal["schemas", "specs", "templates"]) -> Path:
    """A wheel carries these inside the package; a checkout has them at its top level."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parents[1] / name
