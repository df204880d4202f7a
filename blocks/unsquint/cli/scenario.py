"""The settings that several commands share, as flags."""

import argparse

from unsquint.cli.parser import Parser, given
from unsquint.scenario import GROUPS, SETTINGS, Scenario


def declare_settings(parser: Parser) -> None:
    for title, declared in GROUPS.items():
        parser.declare(title, declared)


def read_scenario(arguments: argparse.Namespace) -> Scenario:
    return Scenario(**given(arguments, SETTINGS))
