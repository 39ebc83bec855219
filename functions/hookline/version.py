"""Apart from the package's exports, which import modules that need the version."""

__version__ = "0.3.0"
