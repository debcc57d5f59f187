"""Writes schemas/, docs/reference.md and docs/limits.md from the code.

With --check it writes nothing, and fails if one of them is out of date.
"""

import argparse
import json
import sys
from pathlib import Path

import json_schemas
import pages

ROOT = Path(__file__).parents[1]


def generated() -> dict[str, str]:
    found = json_schemas.schemas()
    files = {
        f"schemas/{name}.schema.json": json.dumps(schema, indent=2, ensure_ascii=False) + "\n"
        for name, schema in found.items()
    }
    return files | {"docs/reference.md": pages.reference(found["survey"]), "docs/limits.md": pages.limits_page()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    stale = []
    for name, content in generated().items():
        path = ROOT / name
        if not path.exists() or path.read_text(encoding="utf-8") != content:
            stale.append(name)
            if not check:
                path.write_text(content, encoding="utf-8", newline="\n")
    if check and stale:
        sys.exit(f"Out of date: {', '.join(stale)}. Run `python tools/generate.py`.")


if __name__ == "__main__":
    main()
