"""The bundled scenarios. Nothing heavy is imported here, so that listing them is instant."""

from pathlib import Path


def bundled_files() -> dict[str, Path]:
    installed = Path(__file__).parent / "bundled"
    folder = installed if installed.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
