"""The catalogue: model files that can be named wherever a path is expected."""

import os
from pathlib import Path

from kermack.errors import KermackError, shorten, suggest
from kermack.model import sbml
from kermack.model.source import Source

_FOLDER = Path(__file__).parent


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def find_model(name: str | os.PathLike[str]) -> Path:
    """The file that a path or an example's name stands for. A user's own file comes first."""
    path, examples = Path(name), example_paths()
    if os.path.isfile(path) or path.suffix or len(path.parts) != 1:  # noqa: PTH113 - Path's raises on long names
        return path
    if path.name in examples:
        return examples[path.name]
    known = [*examples, *(file.name for file in Path().glob("*.toml"))]
    raise KermackError(f"'{shorten(str(name))}' is neither a file nor an example. {suggest(path.name, known)}")


def read_source(name: str | os.PathLike[str]) -> Source:
    """The text of the model that a path or an example's name stands for. SBML is translated."""
    path = find_model(name)
    if path.suffix.lower() == ".nc":
        raise KermackError(
            f"{path} is a saved fit, and this needs a model file. A fit can be given to run, forecast, compare, "
            "scenarios, sweep, sensitivity and optimize, or opened with load_fit."
        )
    if path.suffix.lower() not in sbml.SUFFIXES:
        return Source.read(path)
    from kermack.model.sbml.reading import read_sbml

    return read_sbml(path)
