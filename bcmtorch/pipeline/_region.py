"""The grid on which results are wanted, which a survey's file can carry along."""

from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np

from .._atomic import atomic_path
from .._resources import require_memory
from .._tensors import finite_number, positive_integer, positive_number
from ..errors import FileError
from ..io import write_survey
from ..io._files import check_version, reading
from ..model import VelocityModel
from ..survey import Survey

VERSION = 1


@dataclass(frozen=True)
class Region:
    """Geometry only: besides the survey, this is all that the inversion is told."""

    shape: tuple[int, int]
    spacing: float
    x0: float
    finest_spacing: float

    @classmethod
    def of(cls, model: VelocityModel, finest_spacing: float | None = None) -> "Region":
        return cls(model.shape, model.spacing, model.x0, finest_spacing or model.spacing)

    def grid(self) -> VelocityModel:
        needed = 64.0 * self.shape[0] * self.shape[1]
        require_memory(needed, "cpu", f"a model of {self.shape} cells", "Use a smaller `shape`.")
        return VelocityModel(np.ones(self.shape, np.float32), self.spacing, self.x0)


def write_survey_with_region(path: Path, survey: Survey, region: Region | None, title: str) -> None:
    with atomic_path(path) as scratch:
        write_survey(scratch, survey)
        with h5py.File(scratch, "a") as file:
            file.attrs["title"] = title.encode(errors="replace").decode()
            if region is not None:
                file.create_group("region").attrs.update({"format_version": VERSION, **asdict(region)})


def read_region(path: Path) -> Region | None:
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        if "region" not in file:
            return None
        stored = file["region"].attrs
        check_version(path, stored.get("format_version"), VERSION)
        where = f"the region in {path}"
        nz, nx = (positive_integer(count, f"the shape of {where}", FileError) for count in stored["shape"])
        return Region(
            (nz, nx),
            positive_number(stored["spacing"], f"the spacing of {where}", FileError),
            finite_number(stored["x0"], f"x0 of {where}", FileError),
            positive_number(stored["finest_spacing"], f"the finest spacing of {where}", FileError),
        )
