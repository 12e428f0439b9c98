"""The settings models: one section for each stage, one for computing, and `Settings`, which holds them all."""

import os
import re
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator


class SettingsError(ValueError):
    """A setting, a settings file or a call is wrong. The message is one line."""


def _odd(side: int) -> int:
    if side % 2 == 0:
        raise ValueError("a window's side must be odd")
    return side


OddSide = Annotated[int, AfterValidator(_odd)]


class Section(BaseModel):
    """Immutable, and refuses keys that it does not know. Every field has a description, which the docs show."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _yes_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        """YAML reads `yes` and `on` as true, which pydantic would take for 1."""
        kind = cls.model_fields[str(info.field_name)].annotation
        if value is True and bool not in (kind, *get_args(kind)):
            raise ValueError("it is not a switch")
        return value

    @field_validator("*", mode="before")
    @classmethod
    def _choices_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        chosen = info.field_name == "method" or get_origin(cls.model_fields[str(info.field_name)].annotation) is Literal
        return value.strip().lower() if chosen and isinstance(value, str) else value


class IngestSettings(Section):
    """How a file is read."""

    units: Literal["auto", "db", "intensity", "amplitude", "display"] = Field(
        "auto",
        description="What the pixel values are; `auto` asks the metadata, then the values."
        " `display` is an 8-bit picture of unknown scaling.",
    )
    bands: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        max_length=64,
        description="The bands to use, by polarisation, name or number, such as `HH,HV`. Where a file's bands have no"
        " names, a name for each in order: a polarisation, `incidence` or `skip`.",
    )
    group: str | None = Field(
        None,
        description="The group to read of an HDF5, NetCDF or zarr file that has backscatter in several, by its path or"
        " the end of it, such as `frequencyB`. Without it, the group with most pixels is read.",
    )

    @field_validator("bands", mode="before")
    @classmethod
    def _one_spelling(cls, bands: Any) -> Any:
        """Spellings that mean the same must give the same stage key."""
        if type(bands) in (str, int):
            bands = re.findall(r"[^,+\s]+", str(bands))
        if not isinstance(bands, list | tuple):
            return bands
        names = [str(name).strip().upper() if type(name) in (str, int) else name for name in bands]
        if any(names.count(name) > 1 and name != "SKIP" for name in names):
            raise ValueError("a band is named twice")
        return names


class CalibrateSettings(Section):
    """From digital numbers to sigma0."""

    spacing_m: float | None = Field(
        80.0,
        gt=0,
        le=10_000,
        description="Average whole blocks of pixels to about this spacing, never finer than the input; "
        "null, 0 or off keeps the input's.",
    )
    looks: float | None = Field(
        None, gt=0, le=10_000, description="Equivalent number of looks after averaging; null estimates it."
    )
    thermal_noise: bool = Field(
        True, description="Subtract the product's thermal noise; with no tables, the noise that the scene shows."
    )
    balance_noise: bool = Field(True, description="Rescale each subswath's noise where its tables leave a step.")
    mend_artefacts: bool = Field(
        True, description="Mend the border noise, interference, thermal noise and clipping that the pixels show."
    )
    land_mask: bool | str = Field(
        True,
        union_mode="left_to_right",
        description="Mask land with the GSHHG coastline, or with a file of your own: polygons of the land, or a raster"
        " that is 0 at sea.",
    )

    @field_validator("land_mask", mode="before")
    @classmethod
    def _switch_or_file(cls, value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if not (value.strip() if isinstance(value, str) else value in (0, 1)):
            raise ValueError("it must be true, false or a file")
        return value

    @field_validator("spacing_m", mode="before")
    @classmethod
    def _turned_off(cls, value: Any) -> Any:
        return None if value == 0 or str(value).lower() in ("off", "none", "native") else value


class DespeckleSettings(Section):
    """The speckle filter. A filter ignores the settings that it has no use for; null means the filter's own value."""

    method: str = Field("gamma_bilateral", description="The filter.")
    window: OddSide | None = Field(None, ge=3, le=51, description="Side of the window, in pixels; odd.")
    iterations: int | None = Field(
        None, ge=1, le=200, description="Passes of an iterated bilateral, total-variation or diffusion filter."
    )
    damping: float | None = Field(
        None, gt=0, le=1000, description="How fast frost, enhanced_frost and enhanced_lee stop smoothing at an edge."
    )
    spatial_sigma: float | None = Field(
        None, ge=0.1, le=25, description="Width of the Gaussian weight in distance, in pixels."
    )
    range_sigma: float | None = Field(
        None, ge=0.01, le=100, description="Width of the weight in brightness difference, in deviations of the speckle."
    )
    gradient_sigma: float | None = Field(
        None, ge=0.01, le=100, description="Width of etvos's weight in gradient difference, in the same unit."
    )
    looks_divisor: float | None = Field(
        None, ge=0.1, le=1000, description="gamma_bilateral divides the looks by this; more smooths more."
    )
    median: bool = Field(False, description="Follow gamma_bilateral with a 3 x 3 median.")


class SegmentSettings(Section):
    """The segmenter. A method ignores the settings that it has no use for; null means the method's own value."""

    method: str = Field("region_mrf", description="The segmenter.")
    classes: int | None = Field(None, ge=1, le=32, description="The number of classes; null leaves it to the method.")
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of any random numbers.")
    features: Literal["intensity", "texture"] = Field("intensity", description="What the classes are drawn from.")
    texture_window: OddSide = Field(7, ge=3, le=31, description="Side of the co-occurrence window, in pixels; odd.")
    texture_levels: int = Field(64, ge=2, le=256, description="Grey levels of the co-occurrence matrix.")
    domain: Literal["auto", "intensity", "amplitude", "db"] = Field(
        "auto", description="What the papers' segmenters measure brightness in; auto leaves it to the method."
    )
    shared_variance: bool = Field(False, description="gaussian_mixture: give all classes one variance.")
    weight: Literal["variable", "constant"] = Field(
        "variable", description="mrf: whether the features' weight starts high and falls as the labels anneal."
    )
    energy: Literal["auto", "gamma", "gaussian"] = Field(
        "auto", description="mrf, fpm: the density of a class; auto takes the one under which the scene is likeliest."
    )
    smoothness: float | None = Field(
        None, ge=0, le=100, description="mrf, fpm, chan_vese: the cost of a class boundary."
    )
    sweeps: int = Field(40, ge=2, le=1000, description="mrf, fpm: sweeps of the annealing.")
    filament_weight: float = Field(0.75, ge=0, le=10, description="fpm: more keeps more filaments, and more noise.")
    merge_level: float = Field(
        1.0, ge=0, le=100, description="watershed: regions merge under this many times the contrast that noise makes."
    )
    threshold_window: int = Field(
        64, ge=16, le=8192, description="local_threshold: side of the windows that thresholds are found in, in pixels."
    )
    max_classes: int = Field(8, ge=1, le=32, description="region_mrf: the most classes that it may choose by itself.")
    edge_penalty: float = Field(
        0.4,
        ge=0,
        le=100,
        description="region_mrf: the cost of each pixel of class boundary that follows no edge; more is smoother.",
    )
    noise_residue_db: float = Field(
        0.5,
        ge=0,
        le=10,
        description="region_mrf: the error to allow for in the thermal noise; smaller steps do not become classes.",
    )
    spot_contrast_db: float | None = Field(
        None, ge=0.1, le=7, description="dark_spot: how far under the sea a spot lies; thin ones need more, broad less."
    )
    spot_significance: float | None = Field(
        None,
        ge=0,
        le=100,
        description="dark_spot: by how many deviations of the sea's own clutter a spot must stand out.",
    )
    spot_window_km: float | None = Field(
        None, ge=0.1, le=1000, description="dark_spot: a dark area that fills half a square of this side is calm sea."
    )


PRIOR_SERVICES = ("amsr2", "osisaf", "nsidc")
_BREMEN = "https://data.seaice.uni-bremen.de/amsr2/asi_daygrid_swath"
_OSI_SAF = "https://thredds.met.no/thredds/fileServer/osisaf/met.no/ice"
_NSIDC = "https://noaadata.apps.nsidc.org/NOAA"


class PriorSettings(Section):
    """The radiometer's concentration that `--prior` gives. Each service has a list of addresses, tried in turn."""

    max_age_days: int = Field(7, ge=0, le=366, description="A grid more days than this from the scene is not used.")
    climatology: str | None = Field(
        None, min_length=1, description="A monthly climatology's file or folder, which speaks only against ice."
    )
    amsr2_url: tuple[str, ...] = Field(
        (_BREMEN + "/{h}6250/netcdf/{year}/asi-AMSR2-{h}6250-{date}-v5.4.nc",),
        description="The University of Bremen's files. {date} is YYYYMMDD, or use {year}, {month} and {day};"
        " {hemisphere} is north or south, and {h} its first letter.",
    )
    osisaf_url: tuple[str, ...] = Field(
        (
            _OSI_SAF + "/amsr2_conc/{year}/{month}/ice_conc_{h}h_polstere-100_amsr3_{date}1200.nc",
            _OSI_SAF + "/amsr2_conc/{year}/{month}/ice_conc_{h}h_polstere-100_amsr2_{date}1200.nc",
            _OSI_SAF + "/conc/{year}/{month}/ice_conc_{h}h_polstere-100_multi_{date}1200.nc",
        ),
        description="OSI SAF's files.",
    )
    nsidc_url: tuple[str, ...] = Field(
        (
            _NSIDC + "/G02202_V6/{hemisphere}/daily/{year}/sic_ps{h}25_{date}_*_v06r*.nc",
            _NSIDC + "/G10016_V4/{hemisphere}/daily/{year}/sic_ps{h}25_{date}_*_icdr_v04r*.nc",
        ),
        description="NSIDC's files. A name with * is looked up in its folder's listing, for the highest revision.",
    )

    @field_validator("climatology", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("amsr2_url", "osisaf_url", "nsidc_url", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("amsr2_url", "osisaf_url", "nsidc_url")
    @classmethod
    def _templates(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        if not addresses or not all("{date}" in address or "{day}" in address for address in addresses):
            raise ValueError("an address must have {date} or {day} in it")
        if re.search("[{}]", re.sub(r"\{(date|year|month|day|hemisphere|h)\}", "", " ".join(addresses))):
            raise ValueError("an address may have only {date}, {year}, {month}, {day}, {hemisphere} and {h} in braces")
        return addresses

    def addresses(self, source: str) -> tuple[str, ...]:
        """The addresses of the service that a prior's source names; empty if it is a path or URL."""
        return tuple(getattr(self, f"{source}_url")) if source in PRIOR_SERVICES else ()


HUB = "hub"
"""The value of `classify.encoder` that is no folder."""


class CueWeights(Section):
    """What each cue's evidence is multiplied by; 0 turns it off."""

    texture: float = Field(1.0, ge=0, le=10, description="Floes, ridges and leads, against smooth water.")
    cross_level: float = Field(1.0, ge=0, le=10, description="Calibrated cross-pol level against that of water.")
    band_ratio: float = Field(1.0, ge=0, le=10, description="Calibrated co-pol over cross-pol.")
    co_level: float = Field(1.0, ge=0, le=10, description="Calibrated co-pol level for the incidence angle.")
    slope: float = Field(1.0, ge=0, le=10, description="The fall of co-pol backscatter across the swath.")
    edge: float = Field(1.0, ge=0, le=10, description="A sharp step up from a smooth surface.")
    contrast: float = Field(1.0, ge=0, le=10, description="Cross-pol level between the scene's own water and ice.")
    company: float = Field(1.0, ge=0, le=10, description="The texture of other places with the same backscatter.")
    floes: float = Field(1.0, ge=0, le=10, description="The amount of ice: loose ice is water under 15%.")
    chart: float = Field(1.0, ge=0, le=10, description="The guide chart, if there is one.")
    prior: float = Field(1.0, ge=0, le=10, description="The radiometer's concentration, if there is one.")
    climatology: float = Field(1.0, ge=0, le=10, description="The monthly climatology, if there is one.")


class ClassifySettings(Section):
    """Names for the classes."""

    method: str = Field("ice", description="How classes get their names.")
    model: str | None = Field(
        None, min_length=1, description="Path or URL of a model that `floeline fit` made; null means the shipped one."
    )
    encoder: str | None = Field(
        HUB,
        min_length=1,
        description="Where the pretrained encoder comes from: `hub` fetches it once, a folder holds its "
        "model.safetensors, and null uses the built-in classifier.",
    )
    cue_weights: CueWeights = Field(CueWeights(), description="The weight of each cue that tells ice from water.")
    ice_bias: float = Field(
        0.0, ge=-50, le=50, description="Log-odds added to every class; positive calls doubtful surfaces ice."
    )
    water_cross_db: float = Field(
        -30.5, ge=-50, le=-10, description="The highest cross-pol sigma0 of water in a moderate wind, noise removed."
    )
    water_ratio_db: float = Field(16.0, ge=0, le=40, description="Co-pol over cross-pol above this speaks for water.")
    water_slope_db_per_deg: float = Field(
        -0.4, ge=-2, le=0, description="A co-pol slope with incidence steeper than this speaks for water."
    )
    type_certainty: float = Field(
        0.8, ge=0, le=1, description="The chance that an ice type needs to be given; below it the type is unknown."
    )

    @field_validator("model", "encoder", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value


class ValidateSettings(Section):
    """Scores against a chart or a reference raster."""

    reference_kind: Literal["auto", "surface", "mask", "concentration", "classes"] = Field(
        "auto",
        description="What a reference raster holds: surface codes, a mask of ice or dark spots, ice concentration, "
        "or class numbers with no names. auto tells from its tags and values.",
    )


class PublishSettings(Section):
    """The published files."""


_MOST_THREADS = 8


class ComputeSettings(Section):
    """How the work is done. None of these is in any stage's key."""

    chunk: int = Field(1024, ge=16, le=16384, description="Side of a Dask chunk, in pixels.")
    workers: int | None = Field(
        None, ge=1, le=1024, description="Threads that work on a scene's chunks; null means one a core, up to 8."
    )
    store: str | None = Field(None, description="Path or URL of the stage store; null means `store` in the output.")
    patience_s: float = Field(
        120, gt=0, description="Seconds that a Dask cluster may have no worker before the run fails."
    )

    @property
    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return self.workers or min(cores, _MOST_THREADS)


class Settings(Section):
    """One section a stage. Make it with `load_settings`, which applies a preset."""

    model_config = ConfigDict(serialize_by_alias=True)

    preset: str = Field("ice", description="The preset that these settings start from.")
    ingest: IngestSettings = IngestSettings()
    calibrate: CalibrateSettings = CalibrateSettings()
    despeckle: DespeckleSettings = DespeckleSettings()
    segment: SegmentSettings = SegmentSettings()
    prior: PriorSettings = PriorSettings()
    classify: ClassifySettings = ClassifySettings()
    # pydantic keeps the name `validate` for itself.
    validate_: ValidateSettings = Field(ValidateSettings(), alias="validate")
    publish: PublishSettings = PublishSettings()
    compute: ComputeSettings = ComputeSettings()

    def section(self, name: str) -> dict[str, Any]:
        """One section as plain JSON values."""
        return dict(self.model_dump(mode="json")[name])
