"""What all settings models share."""

from pydantic import BaseModel, ConfigDict


class SettingsError(ValueError):
    """A setting, a settings file or a call is wrong. The message is one line."""


class Section(BaseModel):
    """Immutable, and refuses keys that it does not know. Every field has a description, which the docs show."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
