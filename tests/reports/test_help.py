"""Each command's help has an example that works, in a POSIX shell and in cmd.exe."""

import re
import shlex

import pytest
import typer

from newsvendor_lab.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_parse(nvlab, name):
    examples = re.findall(rf"^ +nvlab {name}\b(.*)$", nvlab(name, "--help").out, re.MULTILINE)
    assert examples
    for example in examples:
        arguments = example.split(" > ")[0]
        assert not re.search(r"['%$^\\`]", arguments)
        assert not re.search(r"[*&|<>()]", re.sub('"[^"]*"', "", arguments))
        COMMANDS[name].make_context(name, shlex.split(arguments))  # raises if a flag or a value is wrong


@pytest.mark.slow
@pytest.mark.parametrize("name", ["solve", "run", "sweep", "automate", "design"])
def test_the_examples_run_on_the_scenarios_that_they_name(nvlab, name, tmp_path):
    for example in re.findall(r"^ +nvlab (.*)$", nvlab(name, "--help").out, re.MULTILINE):
        arguments = shlex.split(example)
        (tmp_path / arguments[1]).write_text(nvlab("example", arguments[1]).out, "utf-8")
        done = nvlab(*arguments)
        assert done.code == 0, done.err
