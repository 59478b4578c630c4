"""Config files for both daemons."""

from collections.abc import Mapping

Config = str | Mapping[str, Mapping[str, object]]


def as_ini(config: Config) -> str:
    if isinstance(config, str):
        return config
    return "".join(f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
                   for section, keys in config.items())
