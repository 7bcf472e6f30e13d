"""The section on the web page."""

import ipaddress
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from controller.site.services import VariableName
from devices.fields import Section

USUAL_PORT = 8420


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class WebSettings(Section):
    """The read-only page that `run` and `demo` serve."""

    enabled: StrictBool = True
    """Whether to serve it."""
    host: str = Field(default="127.0.0.1", pattern=r"^[A-Za-z0-9.:-]+$")
    """The address to listen on. Any but loopback needs `token_env`."""
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] | None = None
    """If absent 8420, or a free one if that is taken. The log names it."""
    token_env: VariableName | None = None
    """The environment variable that holds the password for the page."""

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.enabled and not (is_loopback(self.host) or self.token_env):
            raise ValueError(f"others can reach {self.host}, so the page needs a token_env")
        return self
