"""A table that takes some seconds, in about fifty pieces."""

from tests.support import ROOT

MODEL = ROOT / "tests" / "reference" / "models" / "uncertain-sir.toml"
TABLE = [MODEL, "--control", "v", "--probability", "0.9", "--samples", "4096", "--set", "mu=0.001:0.02:60"]


def pieces(output):
    """Return when each saved piece was written, by its name."""
    return {path.name: path.stat().st_mtime_ns for path in output.parent.glob(f"{output.name}.pieces/*")}
