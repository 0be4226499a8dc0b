"""Every option, declared once. Flags, settings files and the Python API all come from that."""

from rtsz.service.settings.run import PASSWORD_VARIABLE, Settings, host_and_port

__all__ = ["PASSWORD_VARIABLE", "Settings", "host_and_port"]
