"""The TOML file that describes a cluster."""

from pathlib import Path
from typing import Any, Literal

import psutil
from pydantic import BaseModel, ConfigDict, PositiveInt, ValidationError

from sweep.errors import InputError
from sweep.messages import did_you_mean, located
from sweep.scenario import limits
from sweep.scenario.formats.decoding import decode, read_bytes
from sweep.scenario.formats.toml_text import to_tables


class Tls(BaseModel):
    """One certificate serves the scheduler, the workers and the client."""

    model_config = ConfigDict(extra="forbid", strict=True)

    ca_file: str
    cert: str
    key: str


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    kind: Literal["local", "slurm", "pbs", "sge", "lsf", "htcondor", "oar", "moab"]
    jobs: PositiveInt = 1
    cores: PositiveInt = 1
    interface: str = ""
    scheduler_interface: str = ""
    tls: Tls | None = None
    options: dict[str, Any] = {}


class ClusterFile(Settings):
    origin: str

    @property
    def threads(self) -> int:
        return self.jobs * self.cores


# Options of Dask's that the file's own keys decide.
SET_BY = {
    "cores": "cores",
    "threads_per_worker": "cores",
    "n_workers": "jobs",
    "processes": "jobs",
    "interface": "interface",
    "security": "[tls]",
}


def read_cluster_file(path: Path) -> ClusterFile:
    with located(str(path)):
        if not path.is_file():
            raise InputError("there is no such cluster file. The project's cluster/ folder has ready ones.")
        try:
            settings = Settings.model_validate(to_tables(decode(read_bytes(path, limits.FILE_BYTES))))
        except ValidationError as error:
            raise InputError(_explain(error)) from None
        _check(settings)
    return ClusterFile(**dict(settings), origin=str(path))


def _explain(error: ValidationError) -> str:
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] != "extra_forbidden":
        return f"{key}: {fault['msg'].lower()}."
    known = (Tls if len(fault["loc"]) > 1 else Settings).model_fields
    hint = did_you_mean(str(fault["loc"][-1]), known)
    return f"{key}: there is no such key. {hint} Settings for Dask itself go under [options]."


def _check(settings: Settings) -> None:
    for option, key in SET_BY.items():
        if option in settings.options:
            raise InputError(f"options.{option}: remove it. It is set by {key}, outside [options].")
    interfaces = psutil.net_if_addrs()
    here = f"This machine has {', '.join(interfaces)}."
    if settings.kind != "local" and not settings.interface:
        raise InputError(
            f"interface: name the network interface over which the compute nodes reach this machine. {here}"
        )
    key = "scheduler_interface" if settings.scheduler_interface else "interface"
    if (name := getattr(settings, key)) and name not in interfaces:
        raise InputError(f"{key}: there is no network interface {name!r}. {here}")
    for key, file in settings.tls or ():
        if not Path(file).expanduser().is_file():
            raise InputError(f"tls.{key}: there is no file {file!r}.")
