"""An error while a study's rows are computed, with the configuration in which it arose."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sirv_cli.errors import RunError, UserCodeError, describe_exception
from sirv_cli.study.outcomes import Columns
from sirv_cli.study.plugins.running import PluginError


class ConfigurationError(RunError):
    """Evaluation failed. If the batch held one log, this names the configuration."""

    def __init__(self, configuration: dict[str, Any], error: Exception) -> None:
        self.configuration = {name: np.ravel(value)[0].item() for name, value in configuration.items()}
        self.reason = str(error) if isinstance(error, UserCodeError) else describe_exception(error)
        self.entry = error.entry if isinstance(error, PluginError) else None
        super().__init__(f"{', '.join(f'{name}={value}' for name, value in self.configuration.items())}: {self.reason}")


@contextmanager
def name_errors_by(keys: Columns) -> Iterator[None]:
    """Raise any error within the block as one of the configuration with these keys, unless an inner block has."""
    try:
        yield
    except ConfigurationError:
        raise
    except Exception as error:
        raise ConfigurationError(keys, error) from error
