"""Failures whose message is one line for the operator."""


class ConfigError(Exception):
    """The configuration is at fault."""


class DeviceError(Exception):
    """The router cannot do what was asked."""
