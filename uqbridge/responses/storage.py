"""The responses as a NetCDF file."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uqbridge.base.errors import InputError
from uqbridge.base.text import write_bytes
from uqbridge.responses.attributes import FORMAT_VERSION, format_version_of

if TYPE_CHECKING:
    import xarray as xr


def save_results(responses: "xr.Dataset", path: Path) -> None:
    compressed = {name: {"zlib": True} for name, array in responses.data_vars.items() if "run" in array.dims}
    write_netcdf(responses, path, compressed)


def write_netcdf(content: "xr.Dataset | xr.DataTree", path: Path, encoding: dict[Any, Any] | None = None) -> None:
    # HDF5 does not survive a full disk, so it writes to memory.
    buffer: Any = io.BytesIO()
    content.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    write_bytes(path, buffer.getvalue())


def load_results(path: str | Path) -> "xr.Dataset":
    """Open the responses of a study.

    Parameters
    ----------
    path : str or Path
        An output folder, or its `results.nc`.

    Returns
    -------
    xarray.Dataset
    """
    import xarray as xr

    file = Path(path) / "results.nc" if Path(path).is_dir() else Path(path)
    try:
        responses = xr.load_dataset(file, engine="h5netcdf")
    except (OSError, ValueError) as error:
        raise InputError(f"{file}: cannot be opened as results ({error}). Run the study again.") from None
    version = format_version_of(responses)
    if version is None or version > FORMAT_VERSION:
        raise InputError(f"{file}: was not written by this or an earlier uqbridge. Upgrade uqbridge.")
    return responses
