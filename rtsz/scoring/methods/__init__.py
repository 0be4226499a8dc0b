"""The registry of methods. A method's module is imported only when it is used."""

import sys
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from rtsz.errors import MissingLibraryError, RtszError, describe_problems
from rtsz.scoring.method import Method
from rtsz.scoring.methods.plugins import import_named, installed_plugins

METHODS = {
    "portable": "portable:Portable",
    "slowing": "slowing:Slowing",
    "site": "site:Site",
    "pcc-cnn": "pcc_cnn:PccCnn",
    "siamese": "siamese:Siamese",
    "spike-lstm": "spike_lstm:SpikeLstm",
    "resnet": "resnet:ResNet",
    "complexity": "complexity:Complexity",
    "raw-cnn": "raw_cnn:RawCnn",
}
OF_PARADIGMS = {"evoked": "evoked:Evoked"}  # it measures no windows
# These need a user's object to train, so only a bundle names them.
WRAPPERS = {"estimator": "estimator:Estimator", "network": "network:Network"}
_OWN = METHODS | OF_PARADIGMS | WRAPPERS


def create_method(name: str, options: Mapping[str, Any]) -> Method:
    """`name` is one of ours, an installed plug-in's, or `package:name`, which is imported."""
    if name in METHODS | OF_PARADIGMS:
        return own_method(name, options)
    plugins = installed_plugins()
    if name not in plugins and ":" not in name:
        raise RtszError(
            f"There is no method {name!r}. Choose one of: {', '.join([*METHODS, *OF_PARADIGMS, *plugins])}; "
            "or name your own as package:name."
        )
    return as_method(import_named(plugins.get(name, name)), name, options)


def own_method(name: str, options: Mapping[str, Any]) -> Method:
    return _configured(_own_class(name), name, options)


def as_method(found: Any, name: str, options: Mapping[str, Any]) -> Method:
    """Of a method, an estimator or a PyTorch module, or of a class or function that makes one."""
    if isinstance(found, type) and issubclass(found, Method):
        return _configured(found, name, options)
    if isinstance(found, type) or (callable(found) and not _is_module(found) and not hasattr(found, "fit")):
        try:
            found = found()
        except Exception as error:
            raise RtszError(f"Calling {name}() failed. {type(error).__name__}: {error}") from error
    if isinstance(found, Method):
        return _configured(type(found), name, {**dict(found), **options}) if options else found
    if _is_module(found):
        return _configured(_own_class("network"), name, {**options, "module": found})
    if hasattr(found, "fit"):
        return _configured(_own_class("estimator"), name, {**options, "estimator": found})
    raise RtszError(
        f"The method {name} is a {type(found).__name__}. Give a method's name, an rtsz.Method, an estimator "
        "with scikit-learn's interface, or a PyTorch module."
    )


def stored_name(method: Method) -> str:
    """What a bundle calls the method."""
    place = f"{type(method).__module__}:{type(method).__qualname__}"
    names = {f"{__name__}.{own}": name for name, own in _OWN.items()}
    return names.get(place, place)


def _is_module(found: Any) -> bool:
    return "torch" in sys.modules and isinstance(found, sys.modules["torch"].nn.Module)


def _own_class(name: str) -> type[Method]:
    module, _, class_name = _OWN[name].partition(":")
    try:
        method_class: type[Method] = getattr(import_module(f"{__name__}.{module}"), class_name)
    except (ImportError, OSError) as error:  # Windows reports a library that does not load as an OSError
        if "torch" not in str(error):
            raise
        raise MissingLibraryError(
            f"The method {name} needs PyTorch, which cannot be loaded ({error}). Install torch, or choose "
            "one that needs none, such as portable or site. Intel Macs have no current torch."
        ) from error
    return method_class


def _configured(method_class: type[Method], name: str, options: Mapping[str, Any]) -> Method:
    try:
        return method_class(**options)
    except ValidationError as error:
        known = ", ".join(key for key, field in method_class.model_fields.items() if not field.exclude)
        raise RtszError(
            f"The method {name} cannot take these options ({'; '.join(describe_problems(error))}). "
            f"Its options are: {known or 'none'}."
        ) from error
    except TypeError as error:  # it lacks measure, fit or load
        raise RtszError(f"The method {name} cannot be made: {error}.") from error
