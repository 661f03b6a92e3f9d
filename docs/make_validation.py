"""Write the table at the top of validation.md, from the files that the long checks leave."""

import json
import re
from pathlib import Path

PAGE = Path(__file__).with_name("validation.md")
_TABLE = re.compile(r"(<!-- Written by make_validation.py.*?-->\n).*?(\n\n)", re.S)


def _row(entry: dict[str, object]) -> str:
    found = entry["found"] if entry["is_met"] else f"**missed**: {entry['found']}"
    return f"| {entry['check']} | {entry['required']} | {found} | {entry['gromacs'] or ''} |"


def page() -> str:
    files = sorted(PAGE.with_suffix("").glob("*.json"))
    rows = [_row(json.loads(path.read_text(encoding="utf-8"))) for path in files]
    table = "\n".join(["| check | required | found | GROMACS |", "|---|---|---|---|", *rows])
    return _TABLE.sub(lambda old: old[1] + table + old[2], PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
