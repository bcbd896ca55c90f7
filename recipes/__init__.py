"""The built-in recipes, registered as any plugin's would be."""

from pathlib import Path

import statreg


@statreg.hookimpl
def statreg_recipes() -> list[Path]:
    return sorted(Path(__file__).parent.glob("*.yaml"))
