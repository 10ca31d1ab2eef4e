"""Commented scenarios to start from. The first line of each says what it shows."""

from importlib.resources import files


def examples() -> dict[str, str]:
    """The text of each example scenario, by name."""
    found = sorted(files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in found
        if file.name.endswith(".toml")
    }
