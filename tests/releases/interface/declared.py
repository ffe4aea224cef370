"""What the code offers without a daemon: Python names, commands, and the keys of files."""

import dataclasses
import inspect
import sys
import tomllib
import typing
from enum import Enum
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import typer.main
from pydantic import BaseModel

import rig
from drivers.catalogue import DRIVERS
from rig.cli.app import app
from rig.config import Campaign, Rig, load_rig
from rig.config.mission import Profile
from rig.control import ZoneState
from rig.errors import InputError
from rig.examples import EXAMPLES
from rig.rehearsal import Simulation, load_simulation
from rig.report import open_campaign
from rig.testing import simulated_rig
from simulators.catalogue import SIMULATORS
from tests import support
from tests.releases.interface.snapshot import optional

ROOT = Path(rig.__file__).parent.parent
PACKAGES = ("rig", "drivers", "simulators")
# `kind` is free text in the model, so each has to be tried.
FAULT_KINDS = """led driver opens-when-hot no-start photodiode thermocouple loose-thermocouple
    frozen-thermocouple supply welded-relay door stuck-heater loose-heater-sensor chamber-alarm
    silent refusing rubbish late hang-up reboot replaced crash power-cut sleep disk-full
    clock-step"""


def python(folder, released):
    found, public = {}, {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if "__all__" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            module = import_module(name)
            found[name] = sorted(getattr(module, "__all__", ()))
            public |= {f"{name}.{each}": getattr(module, each) for each in found[name]}
    named = [each for each in public.values() if inspect.isclass(each)]
    for subject, thing in public.items():
        if thing is ZoneState:
            found[f"{subject}()"] = _signature(thing, defaults=False)
        elif inspect.isclass(thing):
            _add_class(found, subject, thing, named)
        elif inspect.isroutine(thing):
            found[f"{subject}()"] = _signature(thing)

    state = ZoneState.new(("A1",))
    _add_instance(found, "rig.control.ZoneState", state, released)
    _add_instance(found, "rig.control.ZoneState.units[]", state.units[0], released)
    for open_rig in inspect.unwrap(simulated_rig)(folder):
        found["fixture simulated_rig()"] = _signature(open_rig)
        lab = open_rig(support.write_files(folder, support.rig_table()))
        _add_instance(found, "fixture simulated_rig", lab, released)
        _add_instance(found, "fixture simulated_rig.commands", lab.commands, released)
        lab.start(support.campaign_text())
        with open_campaign(lab.rig.database_path, "trial") as tables:
            _add_instance(found, "rig.report.CampaignTables", tables, released)
    return found | {"entry points": _entry_points(folder)}


def _ours(kind):
    return inspect.isclass(kind) and kind.__module__.partition(".")[0] in PACKAGES


def _members(kind):
    """Those that a library's base class brings are not ours to promise."""
    names = set()
    for base in filter(_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
    names |= set(getattr(kind, "__members__", ()))
    return {name for name in names if not name.startswith(("_", "model_"))}


def _add_class(found, subject, kind, named):
    found[subject] = sorted(_members(kind))
    for name in found[subject]:
        if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member):
            found[f"{subject}.{name}()"] = _signature(member)
    if issubclass(kind, Enum):
        found[f"{subject} values"] = sorted(str(each.value) for each in kind)
    elif issubclass(kind, Exception):
        found[f"{subject} is caught as"] = sorted(base.__name__ for base in kind.__mro__[1:-2])
    else:
        found[f"{subject}()"] = _signature(kind)
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        # The records within a public one have no public name, but users read their fields.
        for name, hint in inspect.get_annotations(kind).items():
            for inner in _within(hint):
                record = _ours(inner) and (dataclasses.is_dataclass(inner) or tuple in inner.mro())
                if record and inner not in named and "._" not in _full_name(inner, name):
                    place = f"{subject}.{name}[]"
                    found[place] = sorted({*found.get(place, ()), *_members(inner)})


def _full_name(kind, field):
    return f"{kind.__module__}.{kind.__name__}.{field}"


def _add_instance(found, subject, instance, released):
    """By getattr, so that a field may become a property, or be served by a view."""
    names = {*released.get(subject, ()), *(n for n in dir(instance) if not n.startswith("_"))}
    found[subject] = sorted(name for name in names if hasattr(instance, name))
    for name in found[subject]:
        member = getattr(instance, name)
        if inspect.isroutine(member) and member.__module__.partition(".")[0] in PACKAGES:
            found[f"{subject}.{name}()"] = _signature(member)


def _signature(function, defaults=True):
    words = []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append("*args=" if each.kind is each.VAR_POSITIONAL else "**keywords=")
        elif each.default is not each.empty:
            words.append(optional(name, each.default) if defaults else f"{name}=")
        elif name != "self":
            words.append(name)
    return words


def _within(hint):
    yield hint
    arguments = typing.get_args(hint)
    for each in arguments[:1] if typing.get_origin(hint) is typing.Annotated else arguments:
        yield from _within(each)


def _entry_points(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = project["entry-points"] | {"console_scripts": project["scripts"]}
    offered = [f"{group}:{name}" for group, names in groups.items() for name in names]
    read = {"ledrig.drivers": DRIVERS, "ledrig.simulators": SIMULATORS}
    (package := folder / "pinned-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: pinned\nVersion: 1\n")
    (package / "entry_points.txt").write_text("".join(f"[{g}]\npinned = a:b\n" for g in read))
    with patch.object(sys, "path", [*sys.path, str(folder)]):
        return offered + [group for group, names in read.items() if "pinned" in list(names)]


def commands(folder, released):
    found = {"ledrig init examples": sorted(EXAMPLES)}
    _add_command(found, "ledrig", typer.main.get_command(app))
    return found


def _add_command(found, subject, command):
    arguments, options = [], []
    for each in command.params:
        if each.param_type_name == "argument":
            # Nobody types an argument's name, so it may change.
            name = f"ARGUMENT{len(arguments) + 1}"
            arguments.append(name if each.required else f"{name}=")
            traits = ["repeatable"] * (each.nargs == -1)
        else:
            name, flags = each.opts[0], [*each.opts, *each.secondary_opts]
            options += [flag if each.required else optional(flag, each.default) for flag in flags]
            traits = ["repeatable"] * each.multiple + [f"${each.envvar}"] * bool(each.envvar)
            found.setdefault(f"{subject} switches", []).extend(flags * each.is_flag)
        if traits := traits + [str(choice) for choice in getattr(each.type, "choices", ())]:
            found[f"{subject} {name}"] = traits
    found[f"{subject}()"] = [*arguments, "*", *sorted(options)]
    for name, inner in getattr(command, "commands", {}).items():
        _add_command(found, f"{subject} {name}", inner)


def files(folder, released):
    found = {"rig.toml drivers": sorted(DRIVERS), "rig.toml simulated drivers": sorted(SIMULATORS)}
    models = {"rig": Rig, "campaign": Campaign, "simulation": Simulation, "mission": Profile}
    for name, model in models.items():
        _add_table(found, f"{name}.toml ", model)
    for name, driver in DRIVERS.items():
        _add_table(found, f"driver {name} ", driver.settings_type)
    kinds = [kind for kind in FAULT_KINDS.split() if _is_a_fault(folder, kind)]
    return found | {"simulation.toml .faults.kind": kinds}


def _add_table(found, subject, model):
    keys = []
    for name, field in model.model_fields.items():
        key, parts = field.alias or name, list(_within(field.annotation))
        keys.append(key if field.is_required() else optional(key, field.default))
        choices = []
        for part in parts:
            if typing.get_origin(part) is typing.Literal:
                choices += typing.get_args(part)
            elif _ours(part) and issubclass(part, Enum):
                choices += [each.value for each in part]
            elif _ours(part) and issubclass(part, BaseModel):
                _add_table(found, f"{subject}.{key}", part)
        if choices:
            found[f"{subject}.{key}"] = sorted(map(str, choices))
    found[f"{subject.strip()}()"] = ["*", *sorted(keys)]


def _is_a_fault(folder, kind):
    path = support.write_files(folder, support.rig_table(), faults=[{"kind": kind, "at": "1h"}])
    try:
        load_simulation(load_rig(path))
    except InputError as error:
        return "faults[1].kind" not in str(error)
    return True
