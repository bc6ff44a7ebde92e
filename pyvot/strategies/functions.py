"""A user's function or object, with the keywords that it is given and what it has learned."""

import ast
import copy
import inspect
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes
from pyvot.core.plugins import InMemory, Plugin, load_plugin
from pyvot.strategies.interfaces import TrainingUtterance


class Keywords(str):
    """As in a call: `step=3,mode='fast'`. It is the text of a conf key, and carries the values."""

    values: Mapping[str, Any] = {}

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Keywords":
        text = ",".join(f"{name}={values[name]!r}" for name in sorted(values))
        found = cls(text.replace("#", r"\x23"))  # It would begin a comment.
        found.values = dict(values)
        return found

    @classmethod
    def parse(cls, text: str) -> "Keywords":
        if isinstance(text, cls):
            return text
        try:
            match ast.parse(f"f({text})", mode="eval").body:
                case ast.Call(args=[], keywords=given) if all(one.arg for one in given):
                    return cls.of({str(one.arg): ast.literal_eval(one.value) for one in given})
        except (SyntaxError, ValueError):
            pass
        raise ValueError("Write them as in a Python call, such as step=3,mode='fast'.")

    @property
    def are_plain(self) -> bool:
        """Whether the text says all that there is to them."""
        return all(isinstance(one, str | int | float | None) for one in self.values.values())


NO_KEYWORDS = Keywords()


class Fitted(InMemory):
    """Stands in a conf key for an object that has been fitted in this process."""

    learned: object


@dataclass(frozen=True)
class OwnFunction:
    spec: str
    keywords: Keywords

    @property
    def plugin(self) -> Plugin:
        return load_plugin(self.spec)

    @property
    def name(self) -> str:
        return self.spec.rpartition(":")[2]

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """Those that can be given by keyword: to its call, and to a class's constructor."""
        found = self.plugin.found
        if isinstance(found, type):
            return _parameters(found.__call__, 2) | _parameters(found, 0)
        return _parameters(found, 1)

    @property
    def has_fit(self) -> bool:
        """A `fit(X, y)` of some library's is not ours to call."""
        found = self.plugin.found
        try:
            inspect.signature(found.fit).bind(*[None] * (1 + isinstance(found, type)))
        except (AttributeError, TypeError, ValueError):
            return False
        return True

    @property
    def for_constructor(self) -> Keywords:
        """A keyword goes there unless only the call names it."""
        found = self.plugin.found
        if not isinstance(found, type):
            return Keywords()
        in_call = _parameters(found.__call__, 2).keys() - _parameters(found, 0).keys()
        return Keywords.of({k: v for k, v in self.keywords.values.items() if k not in in_call})

    def fitted(self, training: Sequence[TrainingUtterance]) -> Fitted:
        """A copy is fitted, so that nothing learned in one fold is known in the next."""
        plugin, spec = self.plugin, Fitted(self.spec)
        if not isinstance(self.spec, InMemory):
            plugin = Plugin(self.spec)  # Its file is run again, which resets its globals too.
        with plugin.running():
            if isinstance(plugin.found, type):
                learner = plugin.found(**self.for_constructor.values)
            else:
                learner = self._copied(plugin.found)
            learner.fit(training)
        spec.plugin, spec.learned = plugin, learner
        return spec

    def _copied(self, given: Any) -> Any:
        try:
            return copy.deepcopy(given)
        except (TypeError, RuntimeError, pickle.PicklingError) as error:
            raise PyvotError(
                f"{self.name}: cannot be copied, which fitting it needs ({error}). Give its class, "
                "or make what cannot be copied inside fit."
            ) from None

    def load(self, saved: Path | None = None) -> Callable[[Any], Any]:
        """Ready to call. `saved` is from `save_fitted`."""
        plugin, to_construct = self.plugin, self.for_constructor.values
        if self.has_fit and not (saved or isinstance(self.spec, Fitted)):
            raise PyvotError(
                f"{self.spec}: has a fit method, and there is no training speech here to give it. "
                "Use run.sh, decode_strategy.sh or rescore_lattices.sh."
            )
        with plugin.running():
            if saved:
                function = pickle.loads(saved.read_bytes())
            elif isinstance(self.spec, Fitted):
                function = self.spec.learned
            else:
                function = plugin.found(**to_construct) if to_construct else plugin.target
        rest = {k: v for k, v in self.keywords.values.items() if k not in to_construct}
        return partial(function, **rest) if rest else function


def save_fitted(fitted: Fitted, path: Path) -> None:
    """With its own file's code and globals, since jobs on other machines have not seen `fit`."""
    import cloudpickle

    home = sys.modules[type(fitted.learned).__module__]
    with fitted.plugin.running():
        cloudpickle.register_pickle_by_value(home)
        try:
            write_bytes(path, cloudpickle.dumps(fitted.learned))
        except (TypeError, pickle.PicklingError) as error:
            raise PyvotError(
                f"{fitted}: cannot be saved after fit ({error}). Open files and sessions when it "
                "is first called."
            ) from None
        finally:
            cloudpickle.unregister_pickle_by_value(home)


def _parameters(function: Any, after: int) -> dict[str, inspect.Parameter]:
    """All but the first few. A `**keywords` is under the name `**`."""
    try:
        every = list(inspect.signature(function).parameters.values())[after:]
    except (TypeError, ValueError):
        return {}
    named = (one for one in every if one.kind not in (one.VAR_POSITIONAL, one.POSITIONAL_ONLY))
    return {"**" if one.kind == one.VAR_KEYWORD else one.name: one for one in named}
