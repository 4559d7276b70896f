from tests.cli.conftest import fmsctl

__all__ = ["fmsctl"]
