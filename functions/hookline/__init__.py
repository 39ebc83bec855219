"""Hookline: webhooks sent from your own AWS account."""

__all__ = ["PublishError", "Publisher", "VerificationError", "verify"]

# Every Lambda function imports this package, and none has the client, so it is loaded on first use.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from hookline.client import Publisher, PublishError, VerificationError, verify
    from hookline.version import __version__ as __version__
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from hookline import version

            return version.__version__
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from hookline import client

        return getattr(client, name)
