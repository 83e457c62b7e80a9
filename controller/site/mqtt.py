"""The site file's table for the broker."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from userinput import Mistake, Mistakes, Schema

TLS_PORT = 8883


class MqttSettings(Schema):
    host: Annotated[str, Field(min_length=1, max_length=253)] = "localhost"
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = 1883
    """8883 by default with TLS."""
    username: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    password_file: Path | None = None
    """Holds the password alone. By default, the systemd credential `mqtt-password`."""
    tls: StrictBool = False
    """On by default with `ca_file`, `cert_file` or port 8883."""
    ca_file: Path | None = None
    """A private CA, trusted in place of the system's."""
    cert_file: Path | None = None
    """The client certificate."""
    key_file: Path | None = None
    """Its key. By default, the systemd credential `mqtt-key`, or else `cert_file`."""
    commands: StrictBool = False
    """Whether commands are obeyed."""
    state_every_s: Annotated[float, Field(strict=True, ge=1, le=3600)] = 5
    """The time between states while nothing switches."""
    outbox_mb: Annotated[float, Field(strict=True, ge=0.01, le=50)] = 5
    """Past this much unsent news, the oldest is dropped."""
    home_assistant: StrictBool = True
    discovery_prefix: str = "homeassistant"
    control_minutes: Annotated[float, Field(strict=True, ge=1, le=10_080)] = 120
    """For how long a group, reserve or policy that is set from Home Assistant holds."""

    @model_validator(mode="before")
    @classmethod
    def _tls_and_port_follow_the_rest(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if "password" in data:
            message = "does not belong in the site file; put it in a file, and set password_file"
            raise Mistakes([Mistake(("password",), message)])
        implied = bool(data.get("ca_file") or data.get("cert_file")) or data.get("port") == TLS_PORT
        return {"tls": True, "port": TLS_PORT, **data} if data.get("tls", implied) is True else data

    @field_validator("host")
    @classmethod
    def _is_a_host_alone(cls, host: str) -> str:
        if "/" in host or host.count(":") == 1 or host.split() != [host]:
            raise ValueError("must be a name or address alone; port and tls have their own keys")
        return host

    @field_validator("discovery_prefix")
    @classmethod
    def _is_a_topic(cls, prefix: str) -> str:
        if not all(prefix.split("/")) or set(prefix) & set("+#") or not prefix.isprintable():
            raise ValueError("must be a topic such as 'homeassistant', with no +, # or final /")
        return prefix

    @model_validator(mode="after")
    def _keys_have_what_they_need(self) -> Self:
        needs = (
            ("password_file", "username", "add username"),
            ("key_file", "cert_file", "add cert_file"),
            ("ca_file", "tls", "remove tls = false"),
            ("cert_file", "tls", "remove tls = false"),
        )
        Mistakes.raise_any(
            Mistake((key,), f"has no effect without {needed}; {mend}")
            for key, needed, mend in needs
            if getattr(self, key) and not getattr(self, needed)
        )
        return self

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
