"""What a user asks for one scene, checked and made absolute."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

from floeline.config import Settings
from floeline.config._load import overrides_of
from floeline.config._models import HUB, PRIOR_SERVICES
from floeline.tasks.io import urls
from floeline.tasks.job import Inputs, Job
from floeline.tasks.pipeline import checks
from floeline.tasks.products import output
from floeline.tasks.store.datasets import Store

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    """All of a call but the scene, so that many scenes can share it."""

    out: str
    settings: Settings
    inputs: Inputs = field(default_factory=Inputs)
    until: str | None = None
    scheduler: str | None = None

    @classmethod
    def checked(
        cls,
        out: Location,
        settings: Settings,
        *,
        until: str | None = None,
        scheduler: str | None = None,
        dry_run: bool = False,
        prior: Location | None = None,
        **given: Location | None,
    ) -> "Request":
        """Check a call, and raise SettingsError if it is wrong. `given` has the fields of `Inputs`."""
        inputs = {role: None if url is None else urls.absolute(url) for role, url in given.items()}
        settings = _located(settings)
        if isinstance(mask := settings.calibrate.land_mask, str):
            checks.check_present(land_mask=mask)
        request = cls(urls.absolute(out), settings, Inputs(**inputs, prior=_prior_source(prior)), until, scheduler)
        checks.check_until(until)
        checks.check_present(**inputs)
        checks.check_methods(settings)
        checks.check_model(settings)
        if not dry_run:
            checks.check_writable(request.out, request.store.url)
        return request

    @property
    def store(self) -> Store:
        return Store(urls.absolute(self.settings.compute.store or urls.join(self.out, output.STORE)))

    @property
    def not_scenes(self) -> list[str]:
        """The folders that a search for scenes must skip, since they hold this run's products or its priors."""
        priors = filter(None, (self.inputs.prior, self.settings.prior.climatology))
        return [self.out, self.store.url, urls.join(self.out, output.DAYS), *priors]

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that all flows share, with the values that give this request."""
        settings = {"preset": self.settings.preset, "overrides": overrides_of(self.settings)}
        return {"out": self.out, "scheduler": self.scheduler, "prior": self.inputs.prior} | settings

    def computing(self, **values: Any) -> "Request":
        """Copy the request, with some compute settings changed."""
        return replace(self, settings=changed(self.settings, "compute", **values))

    def given(self, **inputs: str | None) -> "Request":
        """Copy the request, with some optional inputs changed."""
        return replace(self, inputs=replace(self.inputs, **inputs))

    def job(self, scene: Location) -> Job:
        return Job(urls.absolute(scene), self.settings, self.store, self.inputs)


def _prior_source(given: Location | None) -> str | None:
    """A service's name, or an absolute path or URL. It need not exist: a scene is mapped without a missing prior."""
    if isinstance(given, str) and given.strip().lower() in PRIOR_SERVICES:
        return given.strip().lower()
    return urls.absolute(given) if given else None


def _located(settings: Settings) -> Settings:
    """Make the paths among the settings absolute, so that they mean the same to a worker."""
    if isinstance(mask := settings.calibrate.land_mask, str):
        settings = changed(settings, "calibrate", land_mask=urls.absolute(mask))
    if model := settings.classify.model:
        settings = changed(settings, "classify", model=urls.absolute(model))
    if (encoder := settings.classify.encoder) and encoder != HUB:
        settings = changed(settings, "classify", encoder=urls.absolute(encoder))
    if climatology := settings.prior.climatology:
        settings = changed(settings, "prior", climatology=_prior_source(climatology))
    return settings


def changed(settings: Settings, section: str, **values: Any) -> Settings:
    """Copy the settings, with some values of one section changed and not checked."""
    return settings.model_copy(update={section: getattr(settings, section).model_copy(update=values)})
