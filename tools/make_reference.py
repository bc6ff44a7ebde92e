"""Write docs/commands.md and docs/conf.md from the code: `python -m tools.make_reference`.

It lays the text out itself, since argparse's layout depends on the terminal and Python's version.
"""

import argparse
import dataclasses
import importlib
import re
import subprocess
from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args, get_origin

from pyvot.cli.main import COMMANDS
from pyvot.cli.parsing import Parser
from pyvot.core import conf
from pyvot.experiment.options import RunOptions, recipe_root
from pyvot.experiment.settings import SECTIONS
from pyvot.models.own.kinds import OwnModelConfig
from pyvot.models.registry import trainable_kinds
from pyvot.strategies.strategy import Strategy

ROOT = recipe_root()
GENERATED = "<!-- Made from the code by `python -m tools.make_reference`. Do not edit it. -->"
Command = argparse.ArgumentParser


def prose(text: str) -> str:
    """Help text on one line, with nothing that Markdown would take for markup."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = [re.sub(r"([*<])", r"\\\1", piece) for piece in pieces[::2]]
    return "`".join(pieces)


def code(text: str) -> str:
    return f"`{text}`" if text else ""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", "\\|") for cell in row) for row in (header, *rows)]
    first, *rest = (f"| {line} |" for line in lines)
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def parser_of(name: str) -> Command:
    parser = Parser(f"pyvot {name}", description=COMMANDS[name])
    importlib.import_module(f"pyvot.cli.{name}").add_arguments(parser)
    return parser


def subcommands(command: Command) -> dict[str, Command]:
    found = (a for a in command._actions if isinstance(a, argparse._SubParsersAction))
    return {name: one for action in found for name, one in action.choices.items()}


def arguments(command: Command) -> list[argparse.Action]:
    return [a for a in command._actions if a.dest != "help" and a.help != argparse.SUPPRESS]


def form(action: argparse.Action) -> str:
    """As it is typed, such as `-o, --output FILE` or `AUDIO...`."""
    value = str(action.metavar or "|".join(action.choices or ()) or action.dest.upper())
    if action.option_strings:
        return ", ".join(action.option_strings) + f" {value}" * (action.nargs != 0)
    return {"+": f"{value}...", "*": f"[{value}...]", "?": f"[{value}]"}.get(
        str(action.nargs), value
    )


def row(action: argparse.Action) -> tuple[str, str]:
    return code(form(action)), prose((action.help or "") % vars(action))


def flags(actions: Iterable[argparse.Action]) -> str:
    return ", ".join(code(max(a.option_strings, key=len)) for a in actions if a.option_strings)


def usage(name: str, command: Command) -> str:
    """With only what must be given."""
    positional = [form(a) for a in arguments(command) if not a.option_strings]
    required = (a for a in arguments(command) if a.option_strings and a.required)
    return code(" ".join([name, *positional, *(re.sub(r", \S+", "", form(a)) for a in required)]))


def summary(command: Command) -> str:
    text = prose(command.description or "")
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def command_sections(name: str) -> list[str]:
    """A section for each action of a command. Options of its first action are not repeated."""
    parser, parts = parser_of(name), list[str]()
    actions = {f"pyvot {name} {key}": one for key, one in subcommands(parser).items()}
    commands = actions or {f"pyvot {name}": parser}
    first = next(iter(commands))
    for title, command in commands.items():
        known = [] if title == first else [*map(row, arguments(commands[first]))]
        described = [a for a in arguments(command) if a.help or a.option_strings]
        parts += [f"## {title}", usage(title, command), summary(command)]
        if rows := [row(a) for a in described if row(a) not in known]:
            parts.append(table(("Option", "Meaning"), rows))
        if shared := flags(a for a in described if row(a) in known):
            parts.append(f"As for [{first}](#{first.replace(' ', '-')}): {shared}.")
    return parts


def step_sections() -> list[str]:
    steps = subcommands(parser_of("step"))
    scripts = {one.prog: one for one in steps.values() if one.prog.endswith(".sh")}
    others = {name: one for name, one in steps.items() if one not in scripts.values()}
    described = {row(a) for one in steps.values() for a in arguments(one) if a.help}

    def listing(commands: dict[str, Command]) -> str:
        rows = ((usage(n, c), summary(c), flags(arguments(c))) for n, c in commands.items())
        return table(("Usage", "Purpose", "Options"), rows)

    return [
        "## steps_ext",
        "These scripts follow Kaldi's conventions, and run from [any `egs` folder](kaldi.md).",
        listing(dict(sorted(scripts.items()))),
        table(("Option or argument", "Meaning"), sorted(described)),
        "## pyvot step",
        "Each script above is also a step, such as `pyvot step decode-strategy`. The recipe's "
        "stages run the other steps inside the work folder, and you do not need to call them.",
        listing(others),
    ]


def commands_page() -> list[str]:
    command = ["bash", str(ROOT / "run.sh"), "--help"]
    recipe = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    names = [name for name in COMMANDS if name not in ("recipe", "step")]
    return [
        "# Commands",
        "Every command prints its own part of this page with `--help`, and `pyvot --version` "
        "prints the version. [Settings](conf.md) lists the keys of the conf files.",
        "## run.sh",
        "An installed copy runs this script as `pyvot recipe`. "
        "[The recipe](recipe.md) explains it.",
        f"```\n{recipe.strip()}\n```",
        *(part for name in names for part in command_sections(name)),
        *step_sections(),
    ]


def meaning(field: dataclasses.Field[Any]) -> str:
    """With the words that it accepts, unless its own text names them."""
    text = field.metadata["meaning"]
    words = get_args(field.type) if get_origin(field.type) is Literal else ()
    if all(word in text for word in words):
        return prose(text)
    return f"{prose(text)} It is one of {', '.join(map(code, words))}."


def keys_table(configs: dict[str, Any]) -> str:
    """A column of defaults for each of these, which are named by their headings."""
    defaults: dict[tuple[str, str], dict[str, str]] = {}
    for name, config in configs.items():
        values = conf.as_strings(config)
        for key, field in conf.keys_of(config).items():
            defaults.setdefault((key, meaning(field)), {})[name] = values[key]
    rows = (
        (code(f"--{key}"), *(code(own.get(name, "")) for name in configs), text)
        for (key, text), own in defaults.items()
    )
    return table(("Key", *configs, "Meaning"), rows)


def opening_comment(name: str) -> str:
    lines = (ROOT / f"conf/{name}.conf").read_text("utf-8")
    comment = re.match(r"(#.*\n)*", lines)
    text = prose(re.sub(r"(?m)^#", "", comment[0] if comment else ""))
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


def strategies_table() -> str:
    rows = []
    for name in sorted(path.stem for path in ROOT.glob("conf/decode/*.conf")):
        entries = conf.read_entries(ROOT / f"conf/decode/{name}.conf")
        keys = " ".join(code(f"--{entry.key}={entry.value}") for entry in entries)
        rows.append((code(name), opening_comment(f"decode/{name}"), keys))
    return table(("Name", "What it does", "Its keys"), rows)


def conf_page() -> list[str]:
    gmms = {name: kind.config for name, kind in trainable_kinds().items() if kind.is_gmm}
    parts = [
        "# Settings",
        "A conf file has one `--key=value` on each line, as in Kaldi. To change a setting of the "
        "recipe, edit its file in `conf/`, or give `run.sh --conf` a file with lines such as "
        "`--mono.gaussians=500`, where `mono` names `conf/mono.conf`.",
        "## Shipped strategies",
        "Give these names to `--strategies` or to `work.compare`. They are in `conf/decode/`.",
        strategies_table(),
        "## Keys of a strategy",
        "[Strategies](strategies.md) explains how these keys work together.",
        keys_table({"Default": Strategy()}),
        "## Keys of your own model",
        "[Your own model](your-own-model.md#from-the-shell) has an example.",
        keys_table({"Default": OwnModelConfig()}),
        "## The GMMs",
        " ".join(f"`{name}.conf`: {opening_comment(name)}" for name in gmms),
        keys_table(gmms),
    ]
    for name, config in ({"run": RunOptions()} | SECTIONS).items():
        if name not in gmms:
            parts += [f"## {name}.conf", opening_comment(name), keys_table({"Default": config})]
    return parts


def pages() -> dict[str, str]:
    """Each page's text, by its path from the top of the repository."""
    made = {"docs/commands.md": commands_page(), "docs/conf.md": conf_page()}
    return {path: "\n\n".join([GENERATED, *parts]) + "\n" for path, parts in made.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        (ROOT / page).write_text(text, encoding="utf-8", newline="\n")
