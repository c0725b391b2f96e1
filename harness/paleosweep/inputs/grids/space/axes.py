"""Finding the latitudes and longitudes of a variable, on a regular or a curvilinear grid."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import xarray as xr

from paleosweep import notes
from paleosweep.errors import InputError, suggest
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.grids.space.planes import Pair, Plane, PlaneReader, agree


@dataclass(frozen=True)
class _Direction:
    """The names of the variables that may hold latitudes, or longitudes, the likeliest first."""

    named: list[Hashable]
    marked: list[Hashable]
    others: list[Hashable]
    rotated: list[Hashable]

    @classmethod
    def of(cls, dataset: xr.Dataset, usual: tuple[str, ...], towards: str) -> "_Direction":
        found = cls([], [], [], [])
        short, long = usual[:2]
        spelled = re.compile(rf"deg(rees?)?[ _]?({towards}|{towards[0]})")
        # As in TLAT, XLONG, geolat_t, lat_rho and lat2d.
        like = re.compile(rf"([tuvxc]|geo|grid_?)?({long}|{short}g?)(2d|_\w+)?")
        for name, values in dataset.variables.items():
            lower = str(name).lower()
            units = str(values.attrs.get("units", ""))
            standard = str(values.attrs.get("standard_name", ""))
            if lower in usual:
                found.named.append(name)
            elif standard == long or units in (f"degrees_{towards}", f"degree_{towards}"):
                found.marked.append(name)
            elif spelled.fullmatch(units.lower()) or (values.ndim > 1 and like.fullmatch(lower)):
                found.others.append(name)
            if f"grid_{long}" in (standard, lower) or lower == f"r{short}":
                found.rotated.append(name)
        return found

    @property
    def names(self) -> list[Hashable]:
        return self.named + self.marked + self.others


class Axes:
    """The horizontal coordinates of a dataset. `file` is its name in messages."""

    def __init__(self, dataset: xr.Dataset, file: str) -> None:
        self._dataset = dataset
        self._variables = dataset.variables
        self._file = file
        self._reader = PlaneReader(dataset.variables, file)
        self._lat = _Direction.of(dataset, LAT_NAMES, "north")
        self._lon = _Direction.of(dataset, LON_NAMES, "east")

    def field_name(self, variable: str | None, key: str) -> str:
        """The `variable` if it lies on a grid, or else the only one that does."""
        fields = self._fields()
        if not fields:
            raise InputError(f"{key}: {self._file} {self._why_no_field()}")
        if variable is None:
            # A staggered grid's further axes do not make the choice of the main field doubtful.
            main = [name for name in fields if self.has_usual_axes(name)] or fields
            if len(main) == 1:
                return main[0]
            choices = ", ".join(fields)
            raise InputError(f"{key}.variable: {self._file} has several; choose from {choices}")
        if variable not in fields:
            advice = suggest(variable, fields)
            raise InputError(f"{key}.variable: {self._file} has no '{variable}'; {advice}")
        return variable

    def plane(self, name: str) -> Plane:
        """By the variable's attribute `coordinates` first, as a file may hold several grids."""
        listed = self._listed(name)
        surfaces = self._surfaces(name)
        own = [pair for pair in surfaces if {str(part) for part in pair} <= listed]
        lines = self._lines(name, self._lat.names, self._lon.names)
        rotated = self._lines(name, self._lat.rotated, self._lon.rotated)
        if lines and lines[0] not in rotated:
            regular = self._reader.regular(lines[0])
            if not surfaces or agree(
                regular, other := self._reader.curvilinear((own or surfaces)[0])
            ):
                return regular
            if not own:
                message = "%s: %s is placed by %s and %s, although %s and %s differ from them"
                notes.warn(message, self._file, name, *lines[0], *surfaces[0])
                return regular
            plane = other
        elif surfaces:
            plane = self._reader.curvilinear(self._only(own or surfaces, name))
        else:
            plane = self._reader.unrotated(rotated[0], name)
        if self.has_usual_axes(name):
            # Earlier releases took the grid's nominal axes for latitude and longitude.
            notes.corrected("the coordinates of a grid")
        return plane

    def _fields(self) -> list[str]:
        lat = self._lat.names + self._lat.rotated
        lon = self._lon.names + self._lon.rotated
        bounds = [str(self._variables[name].attrs.get("bounds")) for name in lat + lon]
        return [
            str(name)
            for name in self._dataset.data_vars
            if name not in lat + lon + bounds
            if not str(name).startswith(("vertices_", "bounds_"))
            if self._lines(name, lat, lon) or self._surfaces(name)
        ]

    def _why_no_field(self) -> str:
        for direction, usual in ((self._lat, LAT_NAMES), (self._lon, LON_NAMES)):
            if not direction.names:
                return f"has no {usual[1]}; name that coordinate '{usual[0]}'"
        dims = [{self._variables[n].dims for n in d.names} for d in (self._lat, self._lon)]
        if any(len(shared) == 1 for shared in dims[0] & dims[1]):
            return (
                "has no variable on a latitude-longitude grid, but a list of cells, as an "
                "unstructured grid has; regrid it to a regular one first"
            )
        return "has no variable on a latitude-longitude grid"

    def has_usual_axes(self, name: Hashable) -> bool:
        """Whether the variable lies along the file's foremost axes of latitude and longitude."""
        lat, lon = (
            [n for n in d.named or d.marked if self._variables[n].ndim == 1][:1]
            for d in (self._lat, self._lon)
        )
        return bool(self._lines(name, lat, lon))

    def _listed(self, name: str) -> set[str]:
        variable = self._variables[name]
        text = variable.encoding.get("coordinates") or variable.attrs.get("coordinates", "")
        return set(str(text).replace(",", " ").split())

    def _lines(self, name: Hashable, lat: list[Hashable], lon: list[Hashable]) -> list[Pair]:
        """The pairs of axes that lie along two different dimensions of the variable."""
        along = [(dim,) for dim in self._variables[name].dims]
        dims = {n: self._variables[n].dims for n in lat + lon if self._variables[n].dims in along}
        return [(y, x) for y in lat for x in lon if y in dims and x in dims and dims[y] != dims[x]]

    def _surfaces(self, name: Hashable) -> list[Pair]:
        """The pairs that both span two of its dimensions. WRF repeats them at every time."""
        own = set(self._variables[name].dims)
        dims = {
            n: set(found.dims[-2:])
            for n in self._lat.names + self._lon.names
            if (found := self._variables[n]).ndim in (2, 3) and set(found.dims) <= own
        }
        pairs = [(y, x) for y in self._lat.names for x in self._lon.names]
        return [(y, x) for y, x in pairs if y in dims and dims[y] == dims.get(x)]

    def _only(self, pairs: list[Pair], name: str) -> Pair:
        named = [(y, x) for y, x in pairs if y in self._lat.named and x in self._lon.named]
        if len(pairs) > 1 and not named:
            found = ", ".join(dict.fromkeys(str(part) for pair in pairs for part in pair))
            raise InputError(
                f"{self._file} has several grids ({found}); give {name} the attribute "
                "'coordinates', with the names of its latitude and longitude"
            )
        return (named or pairs)[0]
