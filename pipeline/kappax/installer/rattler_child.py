"""The program that installs conda packages. rattler cannot be interrupted inside another process.

It imports nothing from kappax. Its one argument is the request, as JSON.
"""

import asyncio
import json
import os
import sys
from pathlib import Path
from typing import Any


async def _install(request: dict[str, Any]) -> None:
    import rattler

    cache = Path(request["cache"])
    records = await rattler.solve(
        [request["channel"]],
        request["specs"],
        gateway=rattler.Gateway(cache / "indexes"),
        virtual_packages=rattler.VirtualPackage.detect(rattler.VirtualPackageOverrides.from_env()),
    )
    for record in records:
        found = record.sha256.hex() if record.sha256 else None
        if found != (pinned := request["checksums"].get(record.name.normalized, found)):
            raise ValueError(f"the sha256 of {record.file_name} is {found}, not {pinned}")
    await rattler.install(records, request["prefix"], cache / "packages", show_progress=False)


if __name__ == "__main__":
    try:
        asyncio.run(_install(json.loads(sys.argv[1])))
    except Exception as error:  # rattler has a class of its own for each failure
        print("error:", " ".join(str(error).split()), flush=True)
        os._exit(1)
    os._exit(0)  # rattler's threads can crash an interpreter that is shutting down
