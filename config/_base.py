"""What all settings models share."""

from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, field_validator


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
