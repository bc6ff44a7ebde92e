"""The Python files that a plugin is made of, found without running it."""

import ast
import importlib.util
from collections.abc import Iterator
from pathlib import Path

_LOADERS = ("import_module", "__import__", "spec_from_file_location", "run_path")


def plugin_files(spec: str) -> list[Path]:
    """The file of `FILE.py:NAME` or `MODULE:NAME`, then all that it imports from its own folder."""
    location = spec.rpartition(":")[0]
    if location.endswith(".py"):
        folder, files = Path(location).parent, [Path(location)]
    elif found := _top_of(location):
        folder, files = found, list(_files_of(found, location.split(".")))
    else:
        return []
    # An installed module's folder holds every other library too.
    for file in () if folder.name.endswith("-packages") else files:
        for start, names in _imports(file, folder):
            files += [found for found in _files_of(start, names) if found not in files]
    return files


def _top_of(module: str) -> Path | None:
    """The entry of `sys.path` that a module would be imported from."""
    try:
        spec = importlib.util.find_spec(module.partition(".")[0]) if module else None
    except (ImportError, ValueError):
        return None
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).absolute().parent if place else None


def _files_of(folder: Path, names: list[str]) -> Iterator[Path]:
    """Importing `a.b` runs `a` and then `b`."""
    for name in names:
        candidates = (folder / name / "__init__.py", folder / f"{name}.py")
        yield from [path for path in candidates if path.is_file()][:1]
        folder /= name


def _imports(file: Path, folder: Path) -> Iterator[tuple[Path, list[str]]]:
    """Where each import starts from, and the parts of its name; those inside functions too."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return  # Loading it will say what is wrong.
    nodes, starts = list(ast.walk(tree)), [folder]
    if any(isinstance(node, ast.Attribute) and ast.unparse(node) == "sys.path" for node in nodes):
        starts += sorted(folder.glob("[!.]*/"))  # It may have added any of these.
    for node in nodes:
        match node:
            case ast.Import(names):
                yield from ((start, alias.name.split(".")) for alias in names for start in starts)
            case ast.ImportFrom(module, names, level) if level <= len(file.parents):
                package = module.split(".") if module else []
                for start in [file.parents[level - 1]] if level else starts:
                    yield from ((start, [*package, alias.name]) for alias in names)
            case ast.Call(function, arguments) if ast.unparse(function).endswith(_LOADERS):
                match arguments:
                    case [ast.Constant(str(name))] if not name.endswith(".py"):
                        yield from ((start, name.split(".")) for start in starts)
                    case _:  # There is no telling which, so it may be any.
                        yield from ((folder, [path.stem]) for path in sorted(folder.glob("*.py")))
