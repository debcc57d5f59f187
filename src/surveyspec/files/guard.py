"""The apostrophe that stops a spreadsheet from running a cell as a formula."""

import re

# Text that already looks guarded is guarded again, so that taking one apostrophe off is exact.
_RUNS = re.compile(r"'*(?![+-](?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?\Z)[=+\-@\t\r]")


def guarded(cell: str) -> str:
    return f"'{cell}" if _RUNS.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RUNS.match(cell) else cell
