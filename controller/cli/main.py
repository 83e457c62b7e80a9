"""The `gridwarden` program: finds a command, and turns bad input into exit status 2."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Any

import click

import controller.cli
from userinput import InputError, suggest

# Our matrices are small, so more threads only spin. It must be set before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

EXTRA_OF_MODULE = {
    "amqtt": "demo",
    "threadpoolctl": "train",
    "onnx": "train",
    "distributed": "dask",
}


class BadInput(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    """Each public module here is a command, imported only when called: a Pi starts slowly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = (module.name for module in pkgutil.iter_modules(controller.cli.__path__))
        return sorted(m.replace("_", "-") for m in modules if m != "main" and m[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"controller.cli.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        known = self.list_commands(ctx)
        if args[0] not in known and not ctx.resilient_parsing:
            ctx.fail(f"no command is called {args[0]!r:.60}; {suggest(args[0], known)}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise BadInput(str(error)) from error
        except ModuleNotFoundError as error:
            extra = EXTRA_OF_MODULE.get((error.name or "").partition(".")[0])
            if extra is None:
                raise
            raise BadInput(
                f"this needs the '{extra}' extra. In the checkout, run: pip install '.[{extra}]'"
            ) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridwarden")
def main() -> None:
    """Run a small microgrid at least cost, and decide who keeps power in an outage."""
    # A name that the terminal's encoding lacks is no reason to stop.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
