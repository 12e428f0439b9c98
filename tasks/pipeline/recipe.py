"""Saying how a map was made, and whether a new one would be poorer than the one that it is to replace."""

from contextlib import suppress

from floeline.config import Settings
from floeline.tasks.errors import InputError, UnavailableError
from floeline.tasks.io import sources, urls
from floeline.tasks.job import Job
from floeline.tasks.pipeline.inputs import FILES
from floeline.tasks.pipeline.summary import Summary
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products.record import ENCODER, Input, Recipe
from floeline.tasks.store.datasets import key_of


def recipe_of(job: Job, summary: Summary) -> Recipe:
    """The recipe of a job whose stages have all run."""
    scores, namer, prior = summary["validation"] or {}, summary["namer"] or {}, summary["prior"]
    inputs = {}
    for role in FILES:
        if url := getattr(job.inputs, role):
            age = scores.get(f"{role}_age_days")
            inputs[role] = Input(url, url, sources.fingerprint(url), age and abs(age))
    if prior and prior["source"]:
        inputs["prior"] = Input.of_prior(prior, next(iter(job.done["prior"].attrs["contents"]), None))
    lacked_encoder = job.done["name"].attrs.get("lacked_encoder", False)
    if namer.get("encoder") or lacked_encoder:
        inputs[ENCODER] = Input(str(job.settings.classify.encoder), namer["encoder"], unreachable=lacked_encoder)
    return Recipe(
        settings_key(job.settings),
        {stage: VERSIONS[stage] for stage in job.done},
        summary["versions"]["floeline"],
        namer.get("model_sha256"),
        job.settings.classify.model is not None,
        namer.get("classifier"),
        inputs,
    )


def refuse_poorer(new: Recipe, old: Recipe) -> None:
    """Raise if a source that both runs were given has served the new map worse, as a folder does once it is cleared.

    Another source is the user's own choice, and so are settings that pass over a file that is still there.
    """
    for role, had in old.inputs.items():
        has = new.inputs.get(role)
        if had.file is None or has is None or has.source != had.source:
            continue
        poorer = has.file is None or (has.file != had.file and had.days is not None and (has.days or 0) > had.days)
        if poorer and (new.settings == old.settings or has.unreachable or not urls.exists(had.file)):
            words = f"the map is kept, since a new one would lack its {role.replace('_', ' ')}, {had.file}"
            if has.unreachable:
                raise UnavailableError(f"{words}, which is out of reach")
            raise InputError(f"{words}; put that back, or delete the map's folder to do without it")


def settings_key(settings: Settings) -> str:
    """Hash the settings that decide a map. Defaults are left out, so a new setting does not redo a whole archive."""
    chosen = settings.model_dump(mode="json", exclude={"compute"}, exclude_defaults=True)
    # A service's new address changes no map.
    if prior := {key: value for key, value in chosen.pop("prior", {}).items() if not key.endswith("_url")}:
        chosen["prior"] = prior
    # Nor does the folder that the encoder is read from, since its file must have one fixed hash.
    classify = chosen.pop("classify", {})
    if classify := {key: value for key, value in classify.items() if key != "encoder" or value is None}:
        chosen["classify"] = classify
    for section, key in (("calibrate", "land_mask"), ("classify", "model")):
        if isinstance(file := chosen.get(section, {}).get(key), str):
            # These files count by their content. One that cannot be read fails in its stage, which says why.
            with suppress(InputError, OSError):
                chosen[section][key] = sources.fingerprint(file)
    return key_of(chosen)
