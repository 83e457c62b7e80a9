"""The site file's table for the status page."""

from ipaddress import ip_address
from typing import Annotated

from pydantic import Field, field_validator

from userinput import Schema


class WebSettings(Schema):
    enabled: bool = True
    host: str = "127.0.0.1"
    """The address to listen on. "0.0.0.0" opens the page to the network, with no password."""
    port: Annotated[int, Field(strict=True, ge=0, le=65535)] = 8780
    """0 takes any free port."""
    proxy_names: tuple[str, ...] = ()
    """Host names under which a reverse proxy on this machine serves the page."""

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        """A name would need a lookup, which can hang the start while the network is down."""
        host = host.strip()
        try:
            return str(ip_address("127.0.0.1" if host.lower() == "localhost" else host.strip("[]")))
        except ValueError:
            raise ValueError(
                f'{host!r:.60} is not an IP address; write "127.0.0.1" for this machine only or '
                '"0.0.0.0" for the whole network, and give the port in `port`'
            ) from None

    @field_validator("proxy_names")
    @classmethod
    def _are_bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not name.strip() or set(name) & set("/:*"):
                raise ValueError(
                    f'{name!r:.60} is not a host name; write one like "pi.example.org"'
                )
        return tuple(name.strip().lower() for name in names)
