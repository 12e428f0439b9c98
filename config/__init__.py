"""Settings: one model a stage, and the presets. Only the names below are public."""

from floeline.config._base import SettingsError
from floeline.config._load import load_settings
from floeline.config._settings import Settings

__all__ = ["Settings", "SettingsError", "load_settings"]
