"""The files of a store that hold no results: Zarr's metadata, the coordinates and the plan."""

from typing import Any

from sweep.engine.chunking import Layout
from sweep.engine.coordinates import coordinates
from sweep.engine.plan import Plan
from sweep.engine.store import shards, zarr_json
from sweep.errors import InputError
from sweep.messages import command
from sweep.objects import StorePath
from sweep.scenario.formats.store_header import PLAN, ROOT, read_attributes, read_header, refuse_other_format
from sweep.scenario.scenario import Scenario


def metadata_files(plan: Plan, scenario: Scenario) -> dict[str, bytes]:
    """Every file that is not a result, in the order to write them: the plan first and the root last."""
    arrays = {
        variable.name: zarr_json.variable_array(variable, plan.layout) for variable in plan.layout.variables
    }
    files = {PLAN: zarr_json.encode(zarr_json.group(vars(plan) | {"layout": plan.layout.to_json()}))}
    found = coordinates(scenario, plan.layout)
    for name, coordinate in found.items():
        arrays[name], files[_coordinate_file(name)] = zarr_json.coordinate(*coordinate)
    for variable in plan.layout.variables:
        dimensions = variable.leading + plan.layout.axes
        labels = [
            name for name, each in found.items() if name != each.dimension and each.dimension in dimensions
        ]
        if labels:  # this attribute makes xarray read them as coordinates
            arrays[variable.name]["attributes"]["coordinates"] = " ".join(labels)
    files |= {f"{name}/{ROOT}": zarr_json.encode(array) for name, array in arrays.items()}
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    files[ROOT] = zarr_json.encode(zarr_json.group(plan.attributes) | {"consolidated_metadata": consolidated})
    return files


def damaged_metadata(store: StorePath, files: dict[str, bytes]) -> list[str]:
    """Files that are lost or damaged. Metadata that someone has added to is left alone."""
    return [name for name, data in files.items() if not _is_sound(store / name, len(data))]


def _is_sound(path: StorePath, size: int) -> bool:
    if path.name == ROOT:
        return read_header(path) is not None
    data = path.read_bytes() if path.is_file() else b""
    return len(data) == size and data.endswith(shards.checksum(data[: -shards.CHECKSUM_BYTES]))


def lost_coordinates(store: StorePath, layout: Layout) -> dict[str, str]:
    """Files that are "missing", which Zarr reads as NaN without a word, or "empty"."""
    dimensions = dict.fromkeys(name for each in layout.variables for name in layout.axes + each.leading)
    lost = {}
    for file in map(_coordinate_file, (*dimensions, *layout.labels)):
        try:
            if not (store / file).stat().st_size:
                lost[file] = "empty"
        except FileNotFoundError:
            lost[file] = "missing"
    return lost


def check_format(store: StorePath) -> None:
    """Refuse whatever this version cannot read as a store."""
    if not store.exists():
        if store.with_suffix(f"{store.suffix}.zarr").is_dir():
            raise InputError(f"{store}: there is no such store. Did you mean '{store}.zarr'?")
        making = command("run", "SCENARIO", "-o", store)
        raise InputError(f"{store}: there is no such store. Make one with `{making}`.")
    attributes = read_attributes(store / ROOT)
    if "format_version" not in attributes or not isinstance(attributes.get("scenario"), str):
        if (store / PLAN).exists():
            raise InputError(
                f"{store}: its {ROOT} is missing or damaged. `{command('run', store)}` restores it."
            )
        raise InputError(f"{store} is not a store: expected a folder written by `sweep run`.")
    refuse_other_format(attributes, store)


def read_plan(store: StorePath) -> Plan | None:
    """None unless a run of ours made the folder."""
    fields = read_attributes(store / PLAN)
    try:
        layout = Layout.from_json(fields.pop("layout"))
        lists: dict[str, Any] = {name: tuple(item) for name, item in fields.items() if isinstance(item, list)}
        return Plan(**fields | lists, layout=layout)
    except (KeyError, TypeError, AttributeError):
        return None


def _coordinate_file(name: str) -> str:
    return f"{name}/{shards.chunk_key((0,))}"
