"""Runs the program in this process."""

from click.testing import CliRunner

from controller.cli.main import main


def gridwarden(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )
